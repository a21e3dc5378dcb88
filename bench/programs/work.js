// The task functions of the whole programs. Each loads what it needs on first use, so that no program pays for another.
import process from "node:process";

const builtin = (name) => process.getBuiltinModule(name);
const load = (name) => builtin("node:module").createRequire(import.meta.url)(name);
let acorn, crypto, zlib, dictionary;

export function readWords() {
  const file = new URL("../../node_modules/word-list/words.txt", import.meta.url);
  return builtin("node:fs").readFileSync(file, "utf8").split("\n");
}

export const increment = (n) => n + 1;

export const parse = (source) =>
  (acorn ??= load("acorn")).parse(source, { ecmaVersion: "latest", sourceType: "module" });

export const countStatements = (source) => parse(source).body.length;

export const hash = (bytes) => (crypto ??= builtin("node:crypto")).createHash("sha256").update(bytes).digest("hex");

/** The key under which a word is filed with its anagrams. */
export const sortLetters = (word) => [...word].sort().join("");

export const compress = (bytes) => (zlib ??= builtin("node:zlib")).gzipSync(bytes, { level: 9 });

/** The words that match a crossword clue such as "p.r.l..l". */
export function solve(clue) {
  const pattern = new RegExp(`^${clue}$`);
  return (dictionary ??= readWords()).filter((word) => pattern.test(word));
}
