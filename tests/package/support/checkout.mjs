// Copies of the checkout, so that no trial changes the real one or leans on what was built in it.
import { cpSync, readdirSync, readFileSync, renameSync, symlinkSync } from "node:fs";
import { basename, join } from "node:path";
import { GENERATED, root } from "../../../scripts/tools.mjs";
import { succeed } from "./tools.mjs";

export const readJson = (...path) => JSON.parse(readFileSync(join(...path), "utf8"));

export const { name: NAME } = readJson(root, "package.json");

/** Each export: its key in the manifests, the name that a user imports, and its source file. */
export const ENTRIES = Object.entries(readJson(root, "jsr.json").exports)
  .map(([key, source]) => ({ key, specifier: NAME + key.slice(1), source }));

/** Copies what a clone would have. `withPackages` lends it the installed ones. */
export function copyCheckout(folder, { withPackages = false } = {}) {
  cpSync(root, folder, { recursive: true, filter: (path) => !GENERATED.includes(basename(path)) });
  if (withPackages) symlinkSync(join(root, "node_modules"), join(folder, "node_modules"), "junction");
  return folder;
}

export const tarballIn = (folder) => join(folder, "package.tgz");

/** Packs a copy that has no build yet, as the release does. */
export async function pack(folder) {
  const copy = copyCheckout(join(folder, "packed"), { withPackages: true });
  await succeed(copy, "npm", ["pack", "--ignore-scripts=false"]);
  renameSync(join(copy, readdirSync(copy).find((file) => file.endsWith(".tgz"))), tarballIn(folder));
}
