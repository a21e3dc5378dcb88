// The one change that the plugin makes to a module. The URL of each task module becomes an import of its
// *description*, a module that the adapter makes and that tells the library where the bundler has put the worker.
import { files, paths, urls, withSlashes } from "./node.ts";
import { Outline, type Span } from "./outline.ts";
import { findReferences, MARK, type Problem } from "./references.ts";
import { outlineText } from "./text_reader.ts";

/** A task module. */
export interface Target {
  /** Its absolute path. */
  readonly file: string;
  /** Whether it knows nothing of the library, so that a worker needs an entry that serves it. */
  readonly isPlain: boolean;
}

export interface Warning {
  readonly text: string;
  /** In the file as it was written, from 1. */
  readonly line: number;
  readonly lineText: string;
}

export interface Transformed {
  /** `undefined` if it has not changed. Nothing in it has moved to another line, so its source map still holds. */
  readonly code: string | undefined;
  readonly warnings: readonly Warning[];
}

const IGNORE = "async-task-ignore";
const ADVICE = 'Write new URL("./tasks.js", import.meta.url) or { url: import.meta.url } in a direct call, or give a ' +
  `"worker" function. If all is as it should be, put a comment with ${IGNORE} on the line above.`;

/** Uses `parse`, the bundler's parser for JavaScript, unless the types or the JSX are stripped only later. */
export function outlineOf(code: string, file: string, parse: () => Outline): Outline {
  // As JavaScript, `moduleTasks<Module>(url)` would be two comparisons.
  const hasTypeArguments = /\.[cm]?tsx?$/.test(file) && /[\w$]<\s*[\w${]/.test(code);
  try {
    return hasTypeArguments ? outlineText(code, file) : parse();
  } catch {
    return /\.[cm]?[jt]sx?$/.test(file) ? outlineText(code, file) : new Outline();
  }
}

/** `code` is `file`, perhaps compiled. `specifierOf` returns what to import for the description of a task module. */
export function transform(
  code: string,
  file: string,
  outline: Outline,
  specifierOf: (target: Target) => string,
): Transformed {
  const { edits, problems } = plan(code, file, outline);
  let imports = "";
  let changed = code;
  // From the end, so that the offsets of the others hold.
  for (const [index, { span, target }] of edits.sort((a, b) => b.span.start - a.span.start).entries()) {
    changed = overwrite(changed, span, `$at$${index}.${MARK}`);
    imports += `\n;import $at$${index} from ${JSON.stringify(specifierOf(target))};`;
  }
  return { code: imports ? changed + imports : undefined, warnings: toWarnings(problems, code, file) };
}

function plan(code: string, file: string, outline: Outline): {
  edits: { span: Span; target: Target }[];
  problems: Problem[];
} {
  const { references, problems } = findReferences(code, outline);
  const edits = [];
  for (const { url, isPlain, call, ...span } of references) {
    const found = findFile(url, file);
    if (found) edits.push({ span, target: { file: found, isPlain } });
    else problems.push({ start: call, what: `"${url}", which is no file beside this one` });
  }
  return { edits, problems: problems.sort((a, b) => a.start - b.start) };
}

function findFile(url: string, parent: string): string | undefined {
  if (/^([a-z][a-z\d+.-]*:|\/)/i.test(url)) return undefined;
  const path = urls().fileURLToPath(new URL(url, urls().pathToFileURL(parent)));
  // TypeScript has a module named by what it will be compiled to.
  const candidates = [path, path.replace(/\.([cm]?)js(x?)$/, ".$1ts$2"), path.replace(/\.js$/, ".tsx")];
  const found = candidates.find((candidate) => files().existsSync(candidate) && files().statSync(candidate).isFile());
  return found && withSlashes(files().realpathSync(found));
}

/** Puts `name` in place of `span`, and keeps its lines and, as far as `name` allows, its width. */
function overwrite(code: string, { start, end }: Span, name: string): string {
  const blanks = code.slice(start, end).replace(/[^\r\n]/g, " ");
  const covered = Math.min(name.length, blanks.search(/[\r\n]|$/));
  return code.slice(0, start) + name + blanks.slice(covered) + code.slice(end);
}

/** A compiler moves lines and drops comments, so the same problems are looked for in the file as it was written. */
function toWarnings(problems: readonly Problem[], code: string, file: string): Warning[] {
  if (problems.length === 0) return [];
  const source = files().existsSync(file) ? scriptsOf(files().readFileSync(file, "utf8"), file) : code;
  const inSource = plan(source, file, outlineText(source, file)).problems;
  const written = problems.filter(({ what, isMereUse }) => !isMereUse || inSource.some((other) => other.what === what));
  // The source lacks what a framework has added, such as an automatic import. Then the compiled lines have to do.
  const [found, text] = inSource.length >= written.length ? [inSource, source] : [written, code];
  const lines = text.split("\n");
  return found
    .map(({ start, what }) => {
      const line = text.slice(0, start).split("\n").length;
      return {
        text: `Cannot follow ${what}, so no worker is bundled for it. ${ADVICE}`,
        line,
        lineText: lines[line - 1]!,
      };
    })
    .filter(({ line }) => !`${lines[line - 2]}${lines[line - 1]}`.includes(IGNORE));
}

/** Of a page or a component, only the scripts, each on the lines where it is. */
function scriptsOf(source: string, file: string): string {
  if (!/\.(vue|svelte|astro|html)$/.test(file)) return source;
  const scriptOrText = /(?<=<script\b[^>]*>)([^]*?)<\/script>|(?<=^---)([^]*?\n)---|[^\n]/g;
  return source.replace(scriptOrText, "$1$2");
}

/** The expressions for the fields of a `BundledModule`. */
export interface Description {
  readonly prologue?: string;
  readonly worker: string;
  /** What resolves to the namespace of the entry. */
  readonly importEntry: string;
  readonly onEdit?: string;
}

export function descriptionSource({ file, isPlain }: Target, description: Description): string {
  const { prologue = "", worker, importEntry, onEdit } = description;
  return `${prologue}
export default { ${MARK}: {
  worker: ${worker},
  bundledTasks: ${JSON.stringify(paths().basename(file))},
  ${isPlain ? `load: async () => (await ${importEntry}).default,` : ""}
  ${onEdit ? `onEdit: ${onEdit},` : ""}
} };`;
}

/** The expression for a `worker` function that fails, so that each call is told why. */
export function failingWorker(message: string): string {
  return `() => { throw new Error(${JSON.stringify(message)}); }`;
}
