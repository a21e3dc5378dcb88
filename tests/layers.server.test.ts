import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { test } from "node:test";

const LAYERS = [
  "bullmq",
  "inspect",
  "executor",
  "pool",
  "scheduler",
  "calls",
  "worker",
  "wire",
  "values",
  "task",
  "retry",
  "stream",
  "cancellation",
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
  return [...sources.get(file).matchAll(/from "([^"]+)";/g)].map(([, path]) => posix.join(posix.dirname(file), path));
}

test("imports run down the layers, and reach nothing outside the source", () => {
  assert.ok(sources.size > 50);
  for (const file of sources.keys()) {
    for (const imported of importsOf(file)) {
      assert.ok(
        sources.has(imported) && layerOf(file) >= 0 && layerOf(imported) >= layerOf(file),
        `${file} imports ${imported}`,
      );
    }
  }
});

test("no imports run in a circle", () => {
  const cleared = new Set();
  const visit = (file, path) => {
    assert.ok(!path.includes(file), [...path, file].join(" → "));
    if (!cleared.has(file)) { for (const imported of importsOf(file)) visit(imported, [...path, file]); }
    cleared.add(file);
  };
  for (const file of sources.keys()) visit(file, []);
});

test("only platform/ knows a runtime", () => {
  for (const [file, source] of sources) {
    if (!file.startsWith("platform/")) {
      assert.doesNotMatch(source.replace(/\/\/.*/g, ""), /\b(Deno|Bun|process)\.|"node:|\bruntime\(\)/, file);
    }
  }
});
