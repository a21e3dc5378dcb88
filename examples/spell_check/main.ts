// Suggests spellings for the words given as arguments, or for some of its own, on one thread and then on the pool.
import { readFileSync } from "node:fs";
import process from "node:process";
import wordListPath from "word-list";
import { AsyncExecutor, SharedData } from "@scope/async-task";
import { nearestWords } from "./nearest.ts";
import tasks from "./tasks.ts";

const MISSPELLINGS = `paralel concurency sheduler asyncronous accomodate begining calender collegue definately embarass
  enviroment existance familar foriegn goverment happend imediately independant knowlege liason millenium neccessary
  noticable occassion occurence persistant posession priviledge publically questionaire recomend refered relevent
  seperate succesful suprise tommorow truely unfortunatly untill vaccuum wellfare wherevver withold zuchini`;

const given = process.argv.slice(2).map((word) => word.toLowerCase());
const misspellings = given.length > 0 ? given : MISSPELLINGS.split(/\s+/);
const text = readFileSync(wordListPath, "utf8").trim();

let start = performance.now();
const dictionary = text.split("\n");
const expected = misspellings.map((word) => nearestWords(word, dictionary));
const aloneMs = performance.now() - start;

start = performance.now();
await using executor = new AsyncExecutor({ tasks });
using words = new SharedData(text);
const suggestions = await Promise.all(misspellings.map((word) => executor.run("suggest", { word, words })));
const poolMs = performance.now() - start;

if (JSON.stringify(suggestions) !== JSON.stringify(expected)) throw new Error("The pool and the one thread disagree");
misspellings.forEach((word, index) => console.log(`${word.padEnd(14)} ${suggestions[index].join(", ")}`));
console.log(`\n${misspellings.length} words against ${dictionary.length.toLocaleString("en")}`);
console.log(
  `one thread: ${aloneMs.toFixed(0)} ms   pool of ${executor.info.workers.length}, its start included: ${
    poolMs.toFixed(0)
  } ms`,
);
