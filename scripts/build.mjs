// Makes the npm build in dist/. With --for-node, also a JavaScript copy of the tests, examples and benchmarks in build/,
// because Node 20 does not run TypeScript. There "@scope/async-task" resolves to dist/, as it does for a user.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import process from "node:process";
import { root, run } from "./tools.mjs";
import { build, transform } from "esbuild";

const TARGET = "es2022";

async function bundle() {
  await build({
    absWorkingDir: root,
    entryPoints: { mod: "mod.ts", bullmq: "src/bullmq/mod.ts" },
    // Both entries import one copy of the core, so that `instanceof` holds across them.
    splitting: true,
    chunkNames: "core-[hash]",
    outdir: "dist",
    bundle: true,
    format: "esm",
    platform: "neutral",
    target: TARGET,
  });
}

function declareTypes() {
  run(process.execPath, [join("node_modules", "typescript", "bin", "tsc"), "--project", "tsconfig.build.json"]);
  // `using` needs these symbols, whatever the `lib` of the user's project.
  for (const file of ["mod.d.ts", "src/bullmq/mod.d.ts"]) {
    const entry = join(root, "dist", "types", file);
    writeFileSync(entry, `/// <reference lib="esnext.disposable" />\n${readFileSync(entry, "utf8")}`);
  }
}

async function copyAsJavaScript(folder) {
  if (!existsSync(join(root, folder))) return;
  rmSync(join(root, "build", folder), { recursive: true, force: true });
  for (const file of readdirSync(join(root, folder), { recursive: true })) {
    if (!file.endsWith(".ts") || file.includes("node_modules")) continue;
    const source = readFileSync(join(root, folder, file), "utf8");
    const { code } = await transform(source, { loader: "ts", format: "esm", target: TARGET, sourcefile: file });
    const output = join(root, "build", folder, file.replace(/\.ts$/, ".js"));
    mkdirSync(dirname(output), { recursive: true });
    writeFileSync(output, code.replace(/(["'`]\.\.?\/[^"'`\n]*)\.ts(["'`])/g, "$1.js$2"));
  }
}

rmSync(join(root, "dist"), { recursive: true, force: true });
await bundle();
if (!process.argv.includes("--no-types")) declareTypes();
if (process.argv.includes("--for-node")) {
  for (const folder of ["src", "tests", "examples", "bench"]) await copyAsJavaScript(folder);
}
