// The adapter for webpack, which makes a worker of each `new Worker(new URL(…))` by itself. Entries and descriptions are
// the task module's own file with a query, and get their source after its loaders.
import { BUNDLE_LOADED } from "../platform/toolchains/bundled.ts";
import { type Description, descriptionSource } from "./description.ts";
import { entrySource } from "./entries.ts";
import { relativeImport, withoutQuery } from "./node.ts";
import type { Outline } from "./outline.ts";
import { reachable } from "./reachable.ts";
import { mayHaveReferences } from "./references.ts";
import { kindOf, type Target, targetOf } from "./targets.ts";
import { outlineOf, transform } from "./transform.ts";
import { outlineTree } from "./tree_reader.ts";
import type { Compilation, Compiler, Module, Source } from "./webpack_types.ts";

const NAME = "async-task";
const GENERATED = /^(.*)\?async-task=(plain|defined)(-entry)?$/;
/** webpack takes this class for a kind of Worker, and so tells it a worker's URL. */
const URL_MODULE = "data:text/javascript,export class WorkerUrl { constructor(url) { this.href = url.href } }";

/** The plugin for webpack, from version 5.99. */
export function webpack(): { apply(compiler: unknown): void } {
  return { apply: (compiler) => apply(compiler as Compiler) };
}

function apply(compiler: Compiler): void {
  const javascript = compiler.options.module.parser.javascript ??= {};
  const syntaxes = Array.isArray(javascript.worker) ? javascript.worker : ["..."];
  javascript.worker = [...syntaxes, `WorkerUrl from ${URL_MODULE}`];
  let workerFiles = new Set<string>();
  let edits = 0;

  compiler.hooks.thisCompilation.tap(NAME, (compilation) => {
    const { processResult, needBuild } = compiler.webpack.NormalModule.getCompilationHooks(compilation);
    if (!processResult) {
      throw new Error(`The async-task plugin needs webpack 5.99, and this is ${compiler.webpack.version}`);
    }
    processResult.tap(NAME, (result, module) => {
      const code = sourceOf(module, result[0], compiler, edits);
      if (code === undefined) return result;
      const sourceMap = GENERATED.test(module.resource!) ? undefined : result[1];
      // In third place a loader may hand on a syntax tree, which would be that of the old code.
      return [code, sourceMap, undefined];
    });

    // Hot updates reach no worker. So an edit of its code changes the descriptions, which are the page's.
    if ([...compiler.modifiedFiles ?? []].some((file) => workerFiles.has(file))) {
      edits++;
      needBuild.tap(NAME, (module) => isDescription(module) || undefined);
    }
    compilation.hooks.finishModules.tap(NAME, (modules) => workerFiles = filesOfWorkers(modules, compilation));
  });
}

/** Returns `undefined` for a module that stays as it is. */
function sourceOf(module: Module, source: Source, compiler: Compiler, edits: number): string | undefined {
  if (!module.resource || !module.type.startsWith("javascript/")) return undefined;
  const [, generatedFor, kind, isEntry] = GENERATED.exec(module.resource) ?? [];
  if (generatedFor) {
    const target = targetOf(generatedFor, kind);
    if (isEntry) return target.isPlain ? entrySource(target) : awaitedEntrySource(target);
    return `${descriptionSource(target, describeWorker(target, compiler))}\n// After ${edits} edits`;
  }
  const code = source.toString();
  if (!mayHaveReferences(code)) return undefined;
  const file = withoutQuery(module.resource);
  const outline = outlineOf(code, file, () => parse(code, compiler));
  const changed = transform(code, file, outline, (target) => requestFor(target, file));
  for (const { text, line } of changed.warnings) {
    module.addWarning(new compiler.webpack.WebpackError(`${file}:${line}: ${text}`));
  }
  return changed.code;
}

/** webpack's script ends before a top-level `await` in it does. So the entry tells the library when the module has run. */
function awaitedEntrySource({ file }: Target): string {
  const promise =
    `export let done; globalThis[Symbol.for("${BUNDLE_LOADED}")] = new Promise((resolve) => done = resolve)`;
  return `import { done } from ${JSON.stringify(`data:text/javascript,${promise}`)};
  import * as tasks from ${JSON.stringify(relativeImport(file, file))};
  done(tasks);`;
}

function parse(code: string, compiler: Compiler): Outline {
  const parser = new compiler.webpack.javascript.JavascriptParser("auto");
  let outline: Outline;
  // The tree may not outlast the hook.
  parser.hooks.program.tap(NAME, (tree) => {
    outline = outlineTree(tree);
    return true;
  });
  parser.parse(code, {});
  return outline!;
}

function describeWorker(target: Target, compiler: Compiler): Description {
  const entry = JSON.stringify(`${requestFor(target, target.file)}-entry`);
  const url = `new URL(${entry}, import.meta.url)`;
  const importEntry = `import(${entry})`;
  if (compiler.platform.node) {
    return {
      prologue: `import { WorkerUrl } from "${URL_MODULE}";`,
      worker: `new WorkerUrl(${url}).href`,
      importEntry,
    };
  }
  return {
    // Only webpack knows whether it makes a module or a classic script.
    worker: `(name) => new Worker(${url}, { name })`,
    importEntry,
    onEdit: `import.meta.webpackHot && ((listener) => {
    import.meta.webpackHot.addDisposeHandler(listener);
    return () => import.meta.webpackHot.removeDisposeHandler(listener);
  })`,
  };
}

/** What `importer` imports for the description of `target`. The `!!` turns the file's loaders off. */
function requestFor(target: Target, importer: string): string {
  return `!!${relativeImport(importer, target.file)}?${NAME}=${kindOf(target)}`;
}

function isDescription({ resource = "" }: Module): boolean {
  return GENERATED.test(resource) && !resource.endsWith("-entry");
}

function filesOfWorkers(modules: Iterable<Module>, { moduleGraph }: Compilation): Set<string> {
  const importsOf = (module: Module): Module[] =>
    [...moduleGraph.getOutgoingConnections(module)].flatMap((connection) => connection.module ?? []);
  const reached = reachable([...modules].filter(isDescription), importsOf);
  return new Set([...reached].map(({ resource = "" }) => withoutQuery(resource)));
}
