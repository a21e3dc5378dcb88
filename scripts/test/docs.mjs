// Type-checks and runs the examples of the README and docs/ as real files, so that they can start real workers.
//
// A block whose first line is `// name.ts` gets that name, and later blocks of its page can import it. What follows
// `// =>` has to be a line of the output. A fence marked `no-eval` is only type-checked, and one marked `ignore` is built
// by a trial in tests/package.
import { mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { capture, isWindows, readText, root } from "../tools.mjs";

const FOLDER = ".examples";

/** The examples of the page at `path`, each with the name of its file. */
export function examplesIn(path) {
  const blocks = [...readText(path).matchAll(/^```([jt]s)\b(.*)\n([^]*?)^```/gm)];
  return blocks.filter(([, , marks]) => !marks.includes("ignore")).map(([, language, marks, code], index) => ({
    name: /^\/\/ (\w+\.[jt]s)\b/.exec(code)?.[1] ?? `example_${index + 1}.${language}`,
    code,
    expected: [...code.matchAll(/\/\/ => (.*)/g)].map(([, line]) => line),
    isRun: !marks.includes("no-eval"),
  }));
}

function extract(page) {
  const folder = join(FOLDER, basename(page, ".md"));
  mkdirSync(join(root, folder), { recursive: true });
  return examplesIn(join(root, page)).map((example) => {
    const file = join(folder, example.name);
    writeFileSync(join(root, file), example.code);
    return { ...example, file };
  });
}

const isSkipped = ({ code, isRun }) => isWindows && isRun && code.includes('isolation: "process"');

function faultOf({ file, expected, isRun }) {
  if (!isRun) return undefined;
  const { status, stdout, stderr } = capture("deno", ["run", "--allow-all", file]);
  const absent = expected.find((line) => !stdout.split("\n").includes(line));
  if (status !== 0 || absent) return `✖ ${file}${absent ? ` did not print: ${absent}` : ""}\n${stdout}${stderr}`;
}

export function testPages() {
  rmSync(join(root, FOLDER), { recursive: true, force: true });
  const pages = readdirSync(join(root, "docs")).filter((file) => file.endsWith(".md")).map((file) =>
    join("docs", file)
  );
  const examples = ["README.md", ...pages].flatMap(extract);
  const check = capture("deno", ["check", "--quiet", ...examples.map(({ file }) => file)]);
  const tried = examples.filter((example) => !isSkipped(example));
  const skips = examples.filter(isSkipped).map(() => "Deno has no worker processes on Windows");
  const faults = check.status === 0 ? tried.map(faultOf).filter(Boolean) : [check.stderr];
  return { passed: tried.length - faults.length, failed: faults.length, skips, report: faults.join("\n") };
}
