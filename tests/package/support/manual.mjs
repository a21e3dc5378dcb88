// The examples that `deno test --doc` cannot run. Their fences say `ignore`, and their first lines name their files.
import assert from "node:assert/strict";
import { join } from "node:path";
import { readText, root } from "../../../scripts/tools.mjs";

const SECTIONS = ["README.md", "docs/bundlers.md", "docs/toolchains.md", "docs/monitoring.md"]
  .flatMap((page) => readText(join(root, page)).split(/^#+ /m));

function section(heading) {
  const text = SECTIONS.find((text) => text.startsWith(`${heading}\n`));
  assert.ok(text, `The manual has no section "${heading}"`);
  return text;
}

/** The headings that have such examples. */
export const HEADINGS = SECTIONS.filter((text) => /^```\w+ ignore$/m.test(text)).map((text) => text.split("\n")[0]);

/** The files of a section, as a map from name to text. */
export function exampleFiles(heading) {
  const blocks = [...section(heading).matchAll(/^```\w+ ignore\n(.*?)^```/gms)];
  return Object.fromEntries(blocks.map(([, code]) => [/^(?:\/\/|<!--) (\S+)/.exec(code)[1], code]));
}

/** The same for a section's examples that run by themselves too. */
export function namedFiles(heading) {
  const blocks = [...section(heading).matchAll(/^```ts\n(\/\/ (\w+\.ts).*?)^```/gms)];
  return Object.fromEntries(blocks.map(([, code, name]) => [name, code]));
}

/** The two files that the README leads with. */
export const readmeFiles = () => namedFiles(SECTIONS[1].split("\n")[0]);

/** The README's parallel loop, which prints 348513. */
export const readmeLoop = () => /^```ts\n(import \{ parallel \}.*?)^```/ms.exec(SECTIONS[1])[1];

export const README_OUTPUT = "832040\n6765\n[ 55, 6765 ]";

/** The words of the line in a section's shell block that starts with `program`. */
export function exampleCommand(heading, program) {
  const lines = /^```sh\n(.*?)^```/ms.exec(section(heading))[1].split("\n");
  const [command, ...args] = lines.find((line) => line.startsWith(`${program} `)).split(" ");
  return [command, args];
}
