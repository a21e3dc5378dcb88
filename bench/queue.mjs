// What a task costs through a queue, beside the same task on a local executor. The caller, one serving process and
// redis-server all run on this machine, so the network adds nothing and they compete for its cores.
import assert from "node:assert/strict";
import { fork } from "node:child_process";
import { once } from "node:events";
import { availableParallelism, cpus } from "node:os";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { AsyncExecutor, defineTasks, isMainThread, SharedData } from "../dist/mod.js";
import { QueueExecutor, serveQueue } from "../dist/bullmq.js";

const ROUNDS = 5;

const tasks = defineTasks({
  echo: (value) => value,
  size: (bytes) => (bytes instanceof SharedData ? bytes.data : bytes).length,
  spin(ms) {
    for (const end = performance.now() + ms; performance.now() < end;);
    return ms;
  },
}, { url: import.meta.url });

const oneByOne = (name, input, expected) => async (executor, count) => {
  for (let i = 0; i < count; i++) assert.equal(await executor.run(name, input), expected);
};

const allAtOnce = (name, input) => async (executor, count) => {
  const results = await executor.map(name, new Array(count).fill(input)).toArray();
  assert.deepEqual(results, new Array(count).fill(input));
};

/** The median of the milliseconds per task, after a round to warm up. */
async function measure(executor, count, work) {
  const times = [];
  for (let round = 0; round <= ROUNDS; round++) {
    const start = performance.now();
    await work(executor, count);
    if (round > 0) times.push((performance.now() - start) / count);
  }
  return times.sort((a, b) => a - b)[ROUNDS >> 1];
}

async function serve(options) {
  const executor = new AsyncExecutor({ tasks, parallelism: 1 });
  const server = await serveQueue({ bullmq: await import("bullmq"), executor, ...options });
  process.send("serving");
  await once(process, "disconnect");
  await server.close();
  await executor.close();
}

async function compare(connection, concurrency, cases) {
  const options = { connection, queue: `bench-${concurrency}` };
  const child = fork(fileURLToPath(import.meta.url), [JSON.stringify({ ...options, concurrency })]);
  const ended = once(child, "exit");
  const local = new AsyncExecutor({ tasks, parallelism: 1 });
  const remote = new QueueExecutor({ bullmq: await import("bullmq"), ...options });
  try {
    await Promise.race([once(child, "message"), ended.then(() => assert.fail("The serving process ended"))]);
    for (const [name, count, work] of cases) {
      const times = [await measure(remote, count, work), await measure(local, count, work)];
      console.log(`| ${name} | ${concurrency} | ${times.map((ms) => ms.toPrecision(3)).join(" | ")} |`);
    }
  } finally {
    await Promise.all([local.close(), remote.close({ force: true })]);
    if (child.connected) child.disconnect();
    await ended;
  }
}

async function main() {
  const { startRedis } = await import("../build/tests/bullmq/redis_server.js");
  const redis = await startRedis();
  const megabyte = new Uint8Array(1e6).fill(7);
  console.log(`Node ${process.version}, ${availableParallelism()} cores of ${cpus()[0].model}\n`);
  console.log("| Task | Server's `concurrency` | Queue, ms | Local, ms |\n| --- | --- | --- | --- |");
  try {
    await compare(redis.connection, 1, [
      ["empty, one at a time", 300, oneByOne("echo", 1, 1)],
      ["1 MB input, one at a time", 20, oneByOne("size", megabyte, 1e6)],
      ["1 MB `SharedData`, one at a time", 200, oneByOne("size", new SharedData(megabyte), 1e6)],
      ["empty, by `map`", 1000, allAtOnce("echo", 1)],
      ["1 ms of work, by `map`", 300, allAtOnce("spin", 1)],
      ["10 ms of work, by `map`", 50, allAtOnce("spin", 10)],
    ]);
    await compare(redis.connection, 16, [
      ["empty, by `map`", 2000, allAtOnce("echo", 1)],
      ["1 ms of work, by `map`", 300, allAtOnce("spin", 1)],
    ]);
  } finally {
    await redis.remove();
  }
}

if (isMainThread) await (process.argv[2] ? serve(JSON.parse(process.argv[2])) : main());
