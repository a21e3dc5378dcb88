// The configurations of the manual, each of which builds main.ts into dist/.
import assert from "node:assert/strict";
import { exampleFiles } from "../../package/support/manual.mjs";
import { installedProject } from "../../package/support/project.mjs";
import { pageOf, runTool } from "./tools.mjs";

const BUNDLERS = {
  Vite: { heading: "Vite", page: "vite build --sourcemap", server: "vite build --sourcemap --ssr main.ts" },
  Rollup: { heading: "Rollup", page: "rollup --config" },
  esbuild: { heading: "esbuild", page: "node build.js", forServer: ['"browser"', '"node"'] },
  Bun: { heading: "Bun", page: "bun build.js", forServer: ['"browser"', '"bun"'] },
  webpack: {
    heading: "webpack",
    page: "webpack --mode production --no-performance",
    forServer: ['"web"', '"node", output: { filename: "[name].cjs" }'],
  },
};

export const NAMES = Object.keys(BUNDLERS);

/** `changes` are pairs of what to find in the configuration and what to put there. */
export async function configuredProject(name, files, ...changes) {
  let [[file, config]] = Object.entries(exampleFiles(BUNDLERS[name].heading));
  for (const [from, to] of changes) {
    assert.notEqual(config.replace(from, to), config);
    config = config.replace(from, to);
  }
  const page = { "index.html": pageOf("/main.ts"), "dist/index.html": pageOf("/main.js") };
  return await installedProject({
    files: { ...page, ...name === "Rollup" ? asJavaScript(files) : files, [file]: config },
  });
}

/** Resolves to the project, and to what the bundler printed. */
export async function build(name, files, { isServer = false, changes = [] } = {}) {
  const { page, server = page, forServer } = BUNDLERS[name];
  const project = await configuredProject(name, files, ...isServer && forServer ? [forServer] : [], ...changes);
  const { output } = await runTool(project, isServer ? server : page);
  return { project, output };
}

export const WITHOUT_PLUGIN = [/,? ?asyncTask\(\)/g, ""];

/** Rollup alone reads no TypeScript. The lines stay where they are. */
export function asJavaScript(files) {
  return Object.fromEntries(
    Object.entries(files).map(([path, text]) => [
      path.replace(/\.ts$/, ".js"),
      text.replace(/\.ts"/g, '.js"').replace(
        /<typeof .*?>|: (number|boolean|string|Promise<string>)|interface .*|!(?=;)/g,
        "",
      ),
    ]),
  );
}
