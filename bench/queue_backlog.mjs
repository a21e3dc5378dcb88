// Many jobs at once: what a burst of `submit`s costs beside BullMQ's own `add`, and how long a call waits behind jobs
// that its server cannot run. Each burst has a new process.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import process from "node:process";
import { fileURLToPath } from "node:url";
import * as bullmq from "bullmq";
import { AsyncExecutor, defineTasks } from "../dist/mod.js";
import { QueueExecutor, serveQueue } from "../dist/bullmq.js";
import { startRedis } from "../build/tests/bullmq/redis_server.js";
import { median } from "./workloads.js";

const ROUNDS = 5;
const BURST = 30_000;
const BACKLOGS = [0, 1000, 100_000];

const range = (length) => Array.from({ length }, (_, index) => index);

const BURSTS = {
  async "BullMQ's `add`"({ connection, queue: name }) {
    const queue = new bullmq.Queue(name, { connection });
    await Promise.all(range(BURST).map((n) => queue.add("echo", n, { priority: 1 })));
    await queue.close();
  },
  async "`submit`"(options) {
    const executor = new QueueExecutor({ bullmq, ...options });
    await Promise.all(range(BURST).map((n) => executor.submit("echo", n)));
    await executor.close();
  },
};

async function burst({ name, ...options }) {
  await BURSTS[name](options);
  const { maxRSS, userCPUTime, systemCPUTime } = process.resourceUsage();
  console.log(JSON.stringify({ mb: maxRSS / 1024, seconds: (userCPUTime + systemCPUTime) / 1e6 }));
}

function compareBursts(connection) {
  console.log(`| ${BURST.toLocaleString("en")} at once | Peak memory, MB | CPU, s |\n| --- | --- | --- |`);
  for (const name of Object.keys(BURSTS)) {
    const runs = range(ROUNDS).map(() => {
      const options = JSON.stringify({ name, connection, queue: crypto.randomUUID() });
      return JSON.parse(execFileSync(process.execPath, [fileURLToPath(import.meta.url), options]));
    });
    const [mb, seconds] = ["mb", "seconds"].map((figure) => median(runs.map((run) => run[figure])));
    console.log(`| ${name} | ${mb.toFixed(0)} | ${seconds.toFixed(1)} |`);
  }
}

/** One server is busy with the first job of the backlog, and the other has only the task of the calls. */
async function waitBehind(connection, backlog) {
  const options = { bullmq, connection, queue: `behind-${backlog}` };
  const endless = (_input, { signal }) => new Promise((resolve) => signal.addEventListener("abort", resolve));
  const executors = [{ endless }, { echo: (n) => n }].map((tasks) =>
    new AsyncExecutor({ tasks: defineTasks(tasks), parallelism: 0 })
  );
  const servers = await Promise.all(executors.map((executor) => serveQueue({ ...options, executor })));
  const caller = new QueueExecutor(options);
  await Promise.all(range(backlog + 1).map(() => caller.submit("endless", 0, { priority: 1 })));
  const times = [];
  for (const n of range(4 * ROUNDS)) {
    // So that the calls meet the server at different points of its search.
    await new Promise((resolve) => setTimeout(resolve, 37 * n));
    const start = performance.now();
    assert.equal(await caller.run("echo", n), n);
    times.push(performance.now() - start);
  }
  for (const each of [caller, ...servers, ...executors]) await each.close({ force: true });
  console.log(`| ${backlog.toLocaleString("en")} | ${median(times).toFixed(0)} | ${Math.max(...times).toFixed(0)} |`);
}

async function main() {
  const redis = await startRedis();
  try {
    compareBursts(redis.connection);
    console.log("\n| Jobs of another server ahead | A call's median, ms | Its longest, ms |\n| --- | --- | --- |");
    for (const backlog of BACKLOGS) await waitBehind(redis.connection, backlog);
  } finally {
    await redis.remove();
  }
}

await (process.argv[2] ? burst(JSON.parse(process.argv[2])) : main());
