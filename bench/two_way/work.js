// What both libraries keep in a worker, and the recursion. Browsers load this file too.
import { currentTask } from "../../dist/worker.js";

export { Counter } from "./counter.js";

/** The ways to fill the rows that are left. Each argument has a bit for each column that is attacked. */
export function queens(size, columns = 0, left = 0, right = 0) {
  const all = (1 << size) - 1;
  if (columns === all) return 1;
  let count = 0;
  for (let free = all & ~(columns | left | right); free !== 0; free &= free - 1) {
    const bit = free & -free;
    count += queens(size, columns | bit, (left | bit) << 1, (right | bit) >> 1);
  }
  return count;
}

/** The same, with a subtask for each place of a queen in the next `rows` rows. */
export async function queensBySubtasks(size, rows, columns = 0, left = 0, right = 0) {
  if (rows === 0) return queens(size, columns, left, right);
  const { call } = currentTask();
  const counts = [];
  for (let free = (1 << size) - 1 & ~(columns | left | right); free !== 0; free &= free - 1) {
    const bit = free & -free;
    counts.push(call.queensBySubtasks(size, rows - 1, columns | bit, (left | bit) << 1, (right | bit) >> 1));
  }
  return (await Promise.all(counts)).reduce((sum, count) => sum + count, 0);
}
