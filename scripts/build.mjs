// Makes the npm build in dist/. With --for-node, also a JavaScript copy of the tests, examples and benchmarks in build/,
// because Node 20 does not run TypeScript. There "@scope/async-task" resolves to dist/, as it does for a user.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import process from "node:process";
import { FOR_PAGES } from "./page_build.mjs";
import { installMissing, root, run } from "./tools.mjs";

// `npm pack` builds, and in a fresh clone it has installed nothing.
if (!existsSync(join(root, "node_modules", "esbuild"))) installMissing();
const { build, transform } = await import("esbuild");

const TARGET = "es2022";

/** A worker that serves a plain module loads the last by its path. */
const ENTRIES = {
  mod: "mod.ts",
  worker: "src/worker/mod.ts",
  parallel: "src/parallel/mod.ts",
  module_tasks: "src/tasks/module_tasks.ts",
};

/**
 * esbuild makes a chunk for each set of entries that share a file, and each file costs a program about 1 ms to load. These
 * imports leave three sets: what a loop needs by itself, what a worker needs besides, and the executor.
 */
const WIDENED = {
  "src/worker/mod.ts": "src/tasks/module_tasks.ts",
  "src/tasks/module_tasks.ts": "src/worker/mod.ts",
  "src/parallel/crew.ts": "mod.ts",
  "src/bullmq/mod.ts": "mod.ts",
};

const FEW_CHUNKS = {
  name: "few chunks",
  setup: (build) =>
    build.onLoad({ filter: /(mod|module_tasks|crew)\.ts$/ }, ({ path }) => {
      const [, also] = Object.entries(WIDENED).find(([file]) => join(root, file) === path) ?? [];
      return also &&
        { contents: `${readFileSync(path, "utf8")}export {} from ${JSON.stringify(join(root, also))};`, loader: "ts" };
    }),
};

function bundle(outdir, options) {
  return build({
    absWorkingDir: root,
    // All entries import one copy of the core, so that `instanceof` holds across them.
    splitting: true,
    chunkNames: "core-[hash]",
    outdir,
    bundle: true,
    format: "esm",
    platform: "neutral",
    target: TARGET,
    ...options,
  });
}

function markAsCommonJs(folder) {
  writeFileSync(join(root, "dist", folder, "package.json"), '{ "type": "commonjs", "sideEffects": false }\n');
}

/** Jest has no `import()` in CommonJS. esbuild's own switch would also rewrite the imports of the user's modules. */
const REQUIRE_LAZY_CHUNKS = {
  name: "require lazy chunks",
  setup: (build) =>
    build.onLoad({ filter: /\.js$/ }, ({ path }) => ({
      contents: readFileSync(path, "utf8").replace(/import(\("\.\/core-\w+\.js"\))/g, "(async () => require$1)()"),
    })),
};

/** For a Node that cannot require() an ES module. It goes file by file, so that entries still share their chunks. */
async function copyAsCommonJs() {
  const modules = readdirSync(join(root, "dist"), { recursive: true }).filter((file) => file.endsWith(".js"));
  await build({
    absWorkingDir: join(root, "dist"),
    entryPoints: modules.map((file) => `./${file}`),
    outbase: ".",
    outdir: "cjs",
    format: "cjs",
    platform: "node",
    define: { "import.meta.url": "__filename", "import.meta.require": "require" },
    plugins: [REQUIRE_LAZY_CHUNKS],
    target: TARGET,
  });
  markAsCommonJs("cjs");
}

/** The declarations are CommonJS, and ES modules re-export them: a second copy would make each class two types. */
function declareTypes() {
  run(process.execPath, [join("node_modules", "typescript", "bin", "tsc"), "--project", "tsconfig.build.json"]);
  markAsCommonJs("types");
  for (const source of Object.values(JSON.parse(readFileSync(join(root, "jsr.json"), "utf8")).exports)) {
    const stem = join(root, "dist", "types", source.replace(/\.ts$/, ""));
    // `using` needs these symbols, whatever the `lib` of the user's project.
    writeFileSync(`${stem}.d.ts`, `/// <reference lib="esnext.disposable" />\n${readFileSync(`${stem}.d.ts`, "utf8")}`);
    writeFileSync(`${stem}.d.mts`, `export * from "./${basename(stem)}.js";\n`);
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
await bundle("dist", { entryPoints: { ...ENTRIES, bullmq: "src/bullmq/mod.ts" }, plugins: [FEW_CHUNKS] });
// It shares no class with the core, so on its own it serves pages too, and splits no chunk of the others.
await bundle("dist", { entryPoints: { inspect: "src/inspect/mod.ts" } });
await bundle("dist", { entryPoints: { plugin: "src/plugin/mod.ts" } });
await copyAsCommonJs();
await bundle("dist/browser", { entryPoints: ENTRIES, ...FOR_PAGES });
if (!process.argv.includes("--no-types")) declareTypes();
if (process.argv.includes("--for-node")) {
  for (const folder of ["src", "tests", "examples", "bench"]) await copyAsJavaScript(folder);
}
