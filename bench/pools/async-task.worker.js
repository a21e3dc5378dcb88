import { defineTasks } from "../../dist/worker.js";
import { lookUp, PLAIN_TASKS, stamp } from "../work.js";

export default defineTasks({
  ...PLAIN_TASKS,
  stamp(buffer, { transfer }) {
    transfer(buffer);
    return stamp(buffer);
  },
  lookUp: ({ words, index }) => lookUp(words.data, index),
}, { url: import.meta.url });
