import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { test } from "node:test";

const LAYERS = [
  "plugin",
  "bullmq",
  "parallel",
  "inspect",
  "executor",
  "pool",
  "scheduler",
  "calls",
  "tasks",
  "parts",
  "worker",
  "wire",
  "values",
  "toolkit",
  "platform",
  "base",
];
const layerOf = (file) => LAYERS.indexOf(file.split("/")[0]);

// The tests run from the root of the repository.
const sources = new Map(
  readdirSync("src", { recursive: true })
    .filter((file) => file.endsWith(".ts"))
    .map((file) => [file.replaceAll("\\", "/"), readFileSync(`src/${file}`, "utf8").replace(/\/\*\*[^]*?\*\//g, "")]),
);

function importsOf(file) {
  return [...sources.get(file).matchAll(/^(?:import|export) (type )?[^;]*?from "([^"]+)";/gm)]
    .map(([, isType, path]) => ({ isType, imported: posix.join(posix.dirname(file), path) }));
}

test("imports run down the layers, and reach nothing outside the source", () => {
  assert.ok(sources.size > 50);
  for (const file of sources.keys()) {
    for (const { imported } of importsOf(file)) {
      assert.ok(sources.has(imported) && layerOf(file) >= 0, `${file} imports ${imported}`);
      // An entry point names what users import, wherever that lives.
      if (file !== "worker/mod.ts") assert.ok(layerOf(imported) >= layerOf(file), `${file} imports ${imported}`);
    }
  }
});

test("no imports run in a circle, except those of types within a folder", () => {
  const cleared = new Set();
  const visit = (file, path) => {
    assert.ok(!path.includes(file), [...path, file].join(" → "));
    if (cleared.has(file)) return;
    for (const { imported, isType } of importsOf(file)) {
      if (!isType || posix.dirname(imported) !== posix.dirname(file)) visit(imported, [...path, file]);
    }
    cleared.add(file);
  };
  for (const file of sources.keys()) visit(file, []);
});

test("only platform/ knows a runtime, and the plugin, which runs in a bundler", () => {
  for (const [file, source] of sources) {
    if (!/^(platform|plugin)\//.test(file)) {
      assert.doesNotMatch(source.replace(/\/\/.*/g, ""), /\b(Deno|Bun|process)\.|"node:|\bruntime\(\)/, file);
    }
  }
});
