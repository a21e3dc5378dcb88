// What the executor is held to on its own, with no peer. It prints one line of JSON.
import process from "node:process";
import { open } from "./pools/async-task.js";
import { median } from "./workloads.js";

const { executor } = open({ workers: 2 });
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const range = (length) => Array.from({ length }, (_, index) => index);

function checkSum(results) {
  const count = results.length;
  if (results.reduce((sum, n) => sum + n, 0) !== count * (count + 1) / 2) throw new Error("a result was wrong");
}

async function time(run) {
  globalThis.gc();
  const start = performance.now();
  const results = await run();
  const ms = performance.now() - start;
  checkSum(results());
  return ms;
}

async function idleCpuPercent() {
  // Lets the engine finish compiling and collecting.
  await sleep(1000);
  const before = process.cpuUsage();
  await sleep(2000);
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000 / 2000 * 100;
}

/** A thousand callers each await one task after another, for two seconds. */
async function timerLatenessMs() {
  const delays = [];
  let isOver = false;
  const callers = range(1000).map(async () => {
    for (let n = 0; !isOver; n++) {
      if (await executor.run("increment", n) !== n + 1) throw new Error("a result was wrong");
    }
  });
  for (const end = performance.now() + 2000; performance.now() < end;) {
    const start = performance.now();
    await sleep(1);
    delays.push(performance.now() - start - 1);
  }
  isOver = true;
  await Promise.all(callers);
  return delays.sort((a, b) => a - b)[Math.floor(0.99 * delays.length)];
}

async function microsecondsPerQueuedTask(count) {
  const ms = await time(async () => {
    const executions = range(count).map((n) => executor.run("increment", n));
    await executor.idle();
    return () => executions.map(({ result }) => result);
  });
  return 1000 * ms / count;
}

async function bytesPerQueuedTask() {
  const heap = () => (globalThis.gc(), process.memoryUsage().heapUsed);
  const before = heap();
  for (let n = 0; n < 1_000_000; n++) executor.run("increment", n);
  const bytes = (heap() - before) / executor.info.queued;
  await executor.idle();
  return bytes;
}

async function mapSpeedUp() {
  const inputs = range(100_000);
  const later = (results) => () => results;
  const all = await time(() => Promise.all(inputs.map((n) => executor.run("increment", n))).then(later));
  return all / await time(() => executor.map("increment", inputs).toArray().then(later));
}

async function callOverRun() {
  const inputs = range(100_000);
  const timeOf = (start) => time(() => Promise.all(inputs.map((n) => start(n))).then((results) => () => results));
  return await timeOf((n) => executor.call.increment(n)) / await timeOf((n) => executor.run("increment", n));
}

async function medianOf(times, measure) {
  const values = [];
  for (const _ of range(times)) values.push(await measure());
  return median(values);
}

await executor.start();
await microsecondsPerQueuedTask(1000);
const idle = await idleCpuPercent();
await microsecondsPerQueuedTask(100_000);
console.log(JSON.stringify({
  idle,
  lateness: await timerLatenessMs(),
  small: await medianOf(5, () => microsecondsPerQueuedTask(100_000)),
  large: await medianOf(3, () => microsecondsPerQueuedTask(1_000_000)),
  bytes: await bytesPerQueuedTask(),
  map: await medianOf(5, mapSpeedUp),
  call: await medianOf(15, callOverRun),
}));
await executor.close();
