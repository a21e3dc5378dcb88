// Whole programs: one task over a list of inputs. With `usesRun` each input is a call of its own, and not a `map`.
import { readdirSync, readFileSync } from "node:fs";
import { readWords } from "./work.js";

export const range = (length) => Array.from({ length }, (_, index) => index);

/** The JavaScript files of the npm package puppeteer-core. */
export function packageFiles(encoding) {
  const folder = new URL("../../node_modules/puppeteer-core/lib/", import.meta.url);
  return readdirSync(folder, { recursive: true }).filter((file) => file.endsWith(".js")).sort()
    .map((file) => readFileSync(new URL(file, folder), encoding));
}

const sources = () => packageFiles("utf8");

export const PROGRAMS = {
  one: { title: "one call", task: "increment", inputs: () => [1], usesRun: true },
  calls: { title: "10,000 calls of n + 1", task: "increment", inputs: () => range(10_000), usesRun: true },
  words: { title: "sort the letters of 274,000 words", task: "sortLetters", inputs: readWords },
  hash: {
    title: "hash 10,000 arrays of 1 KB",
    task: "hash",
    inputs: () => range(10_000).map((n) => new Uint8Array(1024).map((_, index) => (n >> index % 16) + index)),
  },
  count: {
    title: "parse a package, return counts",
    task: "countStatements",
    inputs: sources,
  },
  trees: { title: "parse a package, return trees", task: "parse", inputs: sources },
  gzip: {
    title: "gzip a package's files",
    task: "compress",
    inputs: () => packageFiles().map((file) => new Uint8Array(file)),
  },
  clues: {
    title: "solve 100 crossword clues",
    task: "solve",
    inputs: () => readWords().filter((_, n) => n % 2750 === 0).map((word) => word.replace(/(.)./g, "$1.")),
  },
};
