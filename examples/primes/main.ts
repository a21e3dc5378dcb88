// Checks the numbers given as arguments, or four of its own, on two workers.
import process from "node:process";
import { AsyncExecutor } from "@scope/async-task";
import tasks, { PrimeChecker } from "./tasks.ts";

const given = process.argv.slice(2);
const bad = given.find((text) => !/^-?\d+$/.test(text) || !Number.isSafeInteger(Number(text)));
if (bad !== undefined) {
  console.error(`Cannot check "${bad}": give whole numbers up to ${Number.MAX_SAFE_INTEGER}`);
  process.exit(2);
}
const numbers = given.length > 0 ? given.map(Number) : [8779, 1046527, 3139581, 16769023];

await using executor = new AsyncExecutor({ tasks, parallelism: 2, name: "primes" });
executor.logger.enabled = true;
executor.logger.enabledExecution = true;

const checks = numbers.map((n) => new PrimeChecker(n));
await Promise.all(executor.executeAll(checks));
for (const check of checks) console.log(`${check}`);
