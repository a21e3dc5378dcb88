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

export const syllables = (word) => word.replace(/e$/, "").match(/[aeiouy]+/g)?.length ?? 1;

/** The size of a file as a web server would store it. */
export const brotli = (bytes) => (zlib ??= builtin("node:zlib")).brotliCompressSync(bytes).length;

export function chainLength(start) {
  let length = 1;
  for (let n = start; n !== 1; length++) n = n % 2 === 0 ? n / 2 : 3 * n + 1;
  return length;
}

export const noChain = () => ({ start: 0, length: 0 });
export const longerChain = (left, right) => right.length > left.length ? right : left;

export function addChain(longest, start) {
  const length = chainLength(start);
  return length > longest.length ? { start, length } : longest;
}

export function longestChain([from, to]) {
  let longest = noChain();
  for (let start = from; start < to; start++) longest = addChain(longest, start);
  return longest;
}

export const noTotals = () => new Map();

export function mergeTotals(totals, more) {
  for (const [key, count] of more) totals.set(key, (totals.get(key) ?? 0) + count);
  return totals;
}

/** The bytes that were served for each path. */
export function addRequest(totals, line) {
  const { path, status, bytes } = JSON.parse(line);
  return status === 200 ? totals.set(path, (totals.get(path) ?? 0) + bytes) : totals;
}

/** How often each name occurs in source code. */
export function addNames(totals, line) {
  for (const name of line.match(/[a-z_$][\w$]*/gi) ?? []) totals.set(name, (totals.get(name) ?? 0) + 1);
  return totals;
}

/** Folds the lines in a range of bytes with `node:readline`, by its events, which are faster than its iterator. */
function totalsOfLines({ path, start, end }, add) {
  const input = builtin("node:fs").createReadStream(path, { start, end: end - 1 });
  const lines = builtin("node:readline").createInterface({ input, crlfDelay: Infinity });
  let totals = noTotals();
  lines.on("line", (line) => totals = add(totals, line));
  return new Promise((resolve) => lines.on("close", () => resolve(totals)));
}

export const requestTotals = async (range) => await totalsOfLines(range, addRequest);
export const nameTotals = async (range) => await totalsOfLines(range, addNames);
