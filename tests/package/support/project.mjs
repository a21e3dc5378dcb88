// A user's project, in a temporary folder outside the checkout.
import assert from "node:assert/strict";
import { cpSync, mkdirSync, mkdtempSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import process from "node:process";
import { tarballIn } from "./checkout.mjs";
import { succeed, TOOLS } from "./tools.mjs";

const TRIALS = process.env.TRIALS_FOLDER;
assert.ok(TRIALS, "Cannot run a trial on its own: use npm test -- package --only=<file>");

export const TARBALL = tarballIn(TRIALS);

export const emptyFolder = () => mkdtempSync(join(TRIALS, "project-"));

/** Makes a project of a folder in fixtures/, of `files` (a map from path to text), or of both. */
export function createProject({ fixture, files } = {}) {
  const folder = emptyFolder();
  if (fixture) cpSync(join(TOOLS, "fixtures", fixture), folder, { recursive: true });
  for (const [path, text] of Object.entries({ "package.json": '{ "private": true, "type": "module" }', ...files })) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
  return folder;
}

/** The same, with the package installed by npm from `source`. */
export async function installedProject(contents, source = TARBALL) {
  const folder = createProject(contents);
  await succeed(folder, "npm", ["install", "--no-audit", "--no-fund", source]);
  return folder;
}

/** Runs a program that has to print `expected`, and nothing else. */
export async function assertPrints(expected, ...command) {
  assert.equal((await succeed(...command)).output.trim(), expected);
}

/** What fixtures/job prints. */
export const JOB_OUTPUT = "workers 1 and 2 met";
