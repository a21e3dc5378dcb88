import assert from "node:assert/strict";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { readText } from "../../scripts/tools.mjs";
import { ENTRIES, NAME } from "./support/checkout.mjs";
import { describeApi } from "./support/describe_api.mjs";
import { installedProject } from "./support/project.mjs";
import { attempt, TOOLS } from "./support/tools.mjs";

const project = await installedProject();
const types = join(project, "node_modules", NAME, "dist", "types");
const declarationsOf = (source) => join(types, source.replace(/\.ts$/, ".d.ts"));
const entries = ENTRIES.map(({ source }) => declarationsOf(source));

for (const { key, specifier, source } of ENTRIES) {
  test(`the public API of ${specifier} is that of its snapshot`, async () => {
    const snapshot = join(TOOLS, "api", `${key.slice(2) || "mod"}.txt`);
    const api = describeApi(declarationsOf(source), entries, types);
    if (process.env.UPDATE_API) writeFileSync(snapshot, api);
    const remedy = "If this is meant, run: UPDATE_API=true npm test -- package --only=api";
    assert.ok(existsSync(snapshot), `There is no snapshot. ${remedy}`);
    if (readText(snapshot) === api) return;
    writeFileSync(join(project, "now"), api);
    assert.fail(`${(await attempt(project, "git", ["diff", "--no-index", snapshot, "now"])).output}\n${remedy}`);
  });
}
