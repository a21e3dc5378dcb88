import { defineTasks, type SharedData } from "@scope/async-task";
import { nearestWords } from "./nearest.ts";

export default defineTasks({
  suggest({ word, words }: { word: string; words: SharedData<string> }): string[] {
    // One string crosses threads much faster than 274,000 do. Each worker splits it once.
    return nearestWords(word, words.derive("list", (text) => text.split("\n")));
  },
}, { url: import.meta.url });
