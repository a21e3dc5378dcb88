// Runs the program `surroundings` in a folder of its own, with flags and variables of the test's choice.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { noProcesses } from "./executors.ts";
import { fixture, runtime } from "./runtime.ts";
import { testUnless } from "./skip.ts";

/** Declares a test that gets a new `folder` with `files` in it, and `host`, which runs the program there. */
export function testHost(name, { files = {}, skip = undefined }, body) {
  testUnless(noProcesses || skip, name, async () => {
    const folder = realpathSync(mkdtempSync(join(tmpdir(), "surroundings-")));
    try {
      for (const [path, text] of Object.entries(files)) {
        mkdirSync(dirname(join(folder, path)), { recursive: true });
        writeFileSync(join(folder, path), text);
      }
      await body({ folder, host: (plan) => runHost(folder, plan) });
    } finally {
      rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
    }
  });
}

/** `through` is a command that is given the runtime's as its arguments. */
async function runHost(cwd, { flags = [], permissions = ["-A"], variables, through = [], ...plan }) {
  const start = runtime === "deno" ? ["run", "--no-check", "--no-prompt", ...permissions] : [];
  const program = fileURLToPath(fixture("programs/surroundings"));
  const [command, ...args] = [...through, process.execPath, ...start, ...flags, program, JSON.stringify(plan)];
  const env = { ...process.env, NO_COLOR: "1", ...variables };
  const { stdout, stderr } = await new Promise((resolve, reject) =>
    execFile(command, args, { cwd, env, maxBuffer: 2 ** 28, timeout: 45_000 }, (error, stdout, stderr) => {
      if (error) reject(error);
      else resolve({ stdout, stderr });
    })
  );
  const lines = stdout.trimEnd().split("\n");
  assert.match(lines.at(-1), /^{/, stderr);
  return { ...JSON.parse(lines.pop()), lines, stderr };
}
