// Gives the package its owner's scope in every file: `npm run rename -- @acme`.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { GENERATED, installMissing, root, run } from "./tools.mjs";

/** What JSR allows, which npm allows too. */
const SCOPE = /^@(?=.{2,20}$)[a-z\d]+(-[a-z\d]+)*$/;
/** A paragraph of the manual that explains the placeholder, and so has had its day. */
const PLACEHOLDER_NOTE = /^(.+\r?\n)*.*`@scope`.*\r?\n(.+\r?\n)*(\r?\n)?/gm;

function* sourceFiles(folder) {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    if (GENERATED.includes(entry.name)) continue;
    if (entry.isDirectory()) yield* sourceFiles(join(folder, entry.name));
    else if (entry.isFile()) yield join(folder, entry.name);
  }
}

const [scope = ""] = process.argv.slice(2);
if (!SCOPE.test(scope)) {
  console.error(
    `Cannot rename: the scope must be @ and 2 to 20 lower-case letters, digits or inner hyphens, received "${scope}"`,
  );
  process.exit(2);
}

installMissing();
const before = JSON.parse(readFileSync(join(root, "package.json"), "utf8")).name;
const after = before.replace(/^[^/]+/, scope);
const tarballOf = (name) => `${name.slice(1).replace("/", "-")}-`;
for (const file of sourceFiles(root)) {
  const text = readFileSync(file, "utf8");
  if (text.includes("\0")) continue;
  let renamed = text.replaceAll(before, after).replaceAll(tarballOf(before), tarballOf(after));
  if (file.endsWith(".md")) renamed = renamed.replace(PLACEHOLDER_NOTE, "");
  if (renamed !== text) writeFileSync(file, renamed);
}
// A name of another length moves the line breaks.
run("deno", ["fmt", "--quiet"]);
console.log(`${before} is now ${after}`);
