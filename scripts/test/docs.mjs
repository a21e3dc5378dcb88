// Type-checks and runs the examples of the README and docs/ as real files, so that they can start real workers.
//
// A block whose first line is `// name.ts` gets that name, and later blocks of its page can import it. What follows
// `// =>` has to be a line of the output. A fence marked `no-eval` is only type-checked, and one marked `ignore` is built
// by a trial in tests/package.
import { mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { capture, readText, root } from "../tools.mjs";

const FOLDER = ".examples";

function extract(page) {
  const folder = join(FOLDER, basename(page, ".md"));
  mkdirSync(join(root, folder), { recursive: true });
  const blocks = [...readText(join(root, page)).matchAll(/^```([jt]s)\b(.*)\n([^]*?)^```/gm)];
  return blocks.filter(([, , marks]) => !marks.includes("ignore")).map(([, language, marks, code], index) => {
    const file = join(folder, /^\/\/ (\w+\.[jt]s)\b/.exec(code)?.[1] ?? `example_${index + 1}.${language}`);
    writeFileSync(join(root, file), code);
    const expected = [...code.matchAll(/\/\/ => (.*)/g)].map(([, line]) => line);
    return { file, expected, isRun: !marks.includes("no-eval") };
  });
}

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
  const faults = check.status === 0 ? examples.map(faultOf).filter(Boolean) : [check.stderr];
  return { passed: examples.length - faults.length, failed: faults.length, report: faults.join("\n") };
}
