// Words what the plugin cannot follow, and finds its line in the file as it was written.
import { files } from "./node.ts";
import type { Problem } from "./references.ts";
import { findTargets } from "./targets.ts";
import { outlineText } from "./text_reader.ts";

export interface Warning {
  readonly text: string;
  /** In the file as it was written, from 1. */
  readonly line: number;
  readonly lineText: string;
}

const IGNORE = "async-task-ignore";
const ADVICE = 'Write new URL("./tasks.js", import.meta.url) or { url: import.meta.url } in a direct call, or give a ' +
  `"worker" function. If all is as it should be, put a comment with ${IGNORE} on the line above.`;

/** A compiler moves lines and drops comments, so the same problems are looked for in the file as it was written. */
export function toWarnings(problems: readonly Problem[], code: string, file: string): Warning[] {
  if (problems.length === 0) return [];
  const source = files().existsSync(file) ? scriptsOf(files().readFileSync(file, "utf8"), file) : code;
  const inSource = findTargets(source, file, outlineText(source, file)).problems;
  const isUsersOwn = ({ what, isMereUse }: Problem): boolean =>
    !isMereUse || inSource.some((other) => other.what === what);
  const inCompiled = problems.filter(isUsersOwn);
  // The source lacks what a framework has added, such as an automatic import. Then the compiled lines have to do.
  return inSource.length >= inCompiled.length ? warningsIn(source, inSource) : warningsIn(code, inCompiled);
}

function warningsIn(code: string, problems: readonly Problem[]): Warning[] {
  const lines = code.split("\n");
  return problems.flatMap(({ start, what }) => {
    const line = code.slice(0, start).split("\n").length;
    const lineText = lines[line - 1]!;
    const lineAbove = lines[line - 2] ?? "";
    if (lineText.includes(IGNORE) || lineAbove.includes(IGNORE)) return [];
    return { text: `Cannot follow ${what}, so no worker is bundled for it. ${ADVICE}`, line, lineText };
  });
}

/** Of a page or a component, only the scripts, each on the lines where it is. */
function scriptsOf(source: string, file: string): string {
  if (!/\.(vue|svelte|astro|html)$/.test(file)) return source;
  const scriptOrText = /(?<=<script\b[^>]*>)([^]*?)<\/script>|(?<=^---)([^]*?\n)---|[^\n]/g;
  return source.replace(scriptOrText, "$1$2");
}
