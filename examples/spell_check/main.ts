// Suggests spellings for the words given as arguments, or for some of its own: in a plain loop, and in a parallel one.
import { readFileSync } from "node:fs";
import process from "node:process";
import wordListPath from "word-list";
import { parallel } from "@scope/async-task/parallel";
import * as spelling from "./spelling.ts";

const MISSPELLINGS = `paralel concurency sheduler asyncronous accomodate begining calender collegue definately embarass
  enviroment existance familar foriegn goverment happend imediately independant knowlege liason millenium neccessary
  noticable occassion occurence persistant posession priviledge publically questionaire recomend refered relevent
  seperate succesful suprise tommorow truely unfortunatly untill vaccuum wellfare wherevver withold zuchini`;

const given = process.argv.slice(2).map((word) => word.toLowerCase());
const words = given.length > 0 ? given : MISSPELLINGS.split(/\s+/);
const dictionary = readFileSync(wordListPath, "utf8").trim();

// It goes first, so that it is the plain loop that finds the code compiled already.
let start = performance.now();
await using cores = parallel(spelling, new URL("./spelling.ts", import.meta.url));
const suggestions = await cores.from(words).map(spelling.suggest, dictionary).toArray();
const parallelMs = performance.now() - start;

start = performance.now();
const expected = words.map((word) => spelling.suggest(word, dictionary));
const plainMs = performance.now() - start;

if (JSON.stringify(suggestions) !== JSON.stringify(expected)) throw new Error("The two loops disagree");
words.forEach((word, index) => console.log(`${word.padEnd(14)} ${suggestions[index].join(", ")}`));
console.log(`\n${words.length} words against ${dictionary.split("\n").length.toLocaleString("en")}`);
console.log(`plain loop: ${plainMs.toFixed(0)} ms   parallel, with its workers' start: ${parallelMs.toFixed(0)} ms`);
