// Vite's dev server scans a project for packages when it starts, and reloads the page for any that it finds later. So the
// scan has to see what only workers import.
import { files, relativeImport, withoutQuery } from "./node.ts";
import { LIBRARY, mayHaveReferences } from "./references.ts";
import { findTargets } from "./targets.ts";
import { outlineText } from "./text_reader.ts";

interface EsbuildScan {
  onLoad(options: { filter: RegExp; namespace: string }, load: (args: { path: string }) => object | undefined): void;
}

const NAME = "async-task:scan";

/** Vite scans with Rolldown from version 8, and with esbuild before. */
export function optionsForScan(excluded: readonly string[], hasRolldown: boolean): object {
  // Vite takes a linked package for source.
  const isPrebundled = import.meta.url.includes("/node_modules/") && !excluded.includes(LIBRARY);
  return {
    include: isPrebundled ? [LIBRARY, `${LIBRARY}/worker`, `${LIBRARY}/parallel`] : [],
    ...hasRolldown
      ? { rolldownOptions: { plugins: [{ name: NAME, transform: withTaskModules }] } }
      : { esbuildOptions: { plugins: [{ name: NAME, setup }] } },
  };
}

function setup(build: EsbuildScan): void {
  build.onLoad({ filter: /\.[cm]?[jt]sx?$/, namespace: "file" }, ({ path }) => {
    const contents = withTaskModules(files().readFileSync(path, "utf8"), path);
    return contents === undefined ? undefined : { contents, loader: "default" };
  });
}

/** `code` with an import of each task module that it names, if there are any. */
function withTaskModules(code: string, id: string): string | undefined {
  const file = withoutQuery(id).replace(/^virtual-module:/, "");
  // The same plugins run while packages are bundled.
  if (!mayHaveReferences(code) || /[\\/]node_modules[\\/]/.test(file)) return undefined;
  const { mentions } = findTargets(code, file, outlineText(code, file));
  const imports = mentions.map(({ target }) => `\n;import ${JSON.stringify(relativeImport(file, target.file))};`);
  return imports.length > 0 ? code + imports.join("") : undefined;
}
