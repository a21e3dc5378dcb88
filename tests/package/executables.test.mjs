import { renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { exampleCommand, exampleFiles } from "./support/manual.mjs";
import { assertPrints, emptyFolder, installedProject } from "./support/project.mjs";
import { succeed } from "./support/tools.mjs";

const EXAMPLE = "Executables";

/** The project is deleted first, so that the program has only what is inside it. */
async function compileAndRun(compiler) {
  const project = await installedProject({ files: exampleFiles(EXAMPLE) });
  await succeed(project, ...exampleCommand(EXAMPLE, compiler));
  const elsewhere = emptyFolder();
  renameSync(join(project, "app"), join(elsewhere, "app"));
  rmSync(project, { recursive: true });
  await assertPrints("49", elsewhere, "./app", []);
}

test("bun build --compile makes a program that runs a job", () => compileAndRun("bun"));

const skip = !process.env.TEST_DENO_COMPILE && "it downloads a runtime that npm lacks: set TEST_DENO_COMPILE=true";
test("deno compile makes a program that runs a job", { skip }, () => compileAndRun("deno"));

test("the same source runs uncompiled", async () => {
  const project = await installedProject({ files: exampleFiles(EXAMPLE) });
  await assertPrints("49", project, "deno", ["run", "--check", "--allow-read", "--quiet", "main.ts"]);
});
