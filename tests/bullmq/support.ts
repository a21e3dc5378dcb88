import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { Redis } from "ioredis";
import { AsyncExecutor, Completer, Task } from "@scope/async-task";
import { QueueExecutor, serveQueue } from "@scope/async-task/bullmq";
import tasks from "../fixtures/bullmq/tasks.ts";
import { runtime } from "../support/runtime.ts";
import { startProxy } from "./proxy.ts";
import { startRedis, untilPrinted } from "./redis_server.ts";

/** The test run names the oldest BullMQ here, for one more pass. */
export const bullmq = await import(process.env.BULLMQ ?? "bullmq");
export const QUEUE = "work";
export const OTHER_RUNTIMES = ["node", "deno", "bun"].filter((name) => name !== runtime);

/** From the root of the project, where the tests are run. */
const SERVE = {
  node: ["build/tests/fixtures/bullmq/serve.js"],
  deno: ["run", "-A", "--no-check", "tests/fixtures/bullmq/serve.ts"],
  bun: ["tests/fixtures/bullmq/serve.ts"],
};

export const range = (length) => Array.from({ length }, (_, index) => index);

export function failureOf(promise) {
  return promise.then((value) => assert.fail(`resolved to ${value}`), (error) => error);
}

/** Waits for a state that no event announces, such as that of a key in Redis. */
export async function until(condition) {
  const deadline = Date.now() + 30_000;
  while (!await condition()) {
    assert.ok(Date.now() < deadline, `never came true: ${condition}`);
    await Task.sleep(5);
  }
}

/** Declares a test that has a Redis to itself. All that it makes through its argument is closed afterwards. */
export function testWithRedis(name, body, redisOptions) {
  test(name, { timeout: 90_000 }, () => withRedis(body, redisOptions));
}

export async function withRedis(body, redisOptions) {
  const redis = await startRedis(redisOptions);
  const cleanups = [() => redis.remove()];
  try {
    await body(createWorld(redis, (cleanup) => cleanups.unshift(cleanup)));
  } finally {
    for (const cleanup of cleanups) await cleanup();
  }
}

function createWorld(redis, defer) {
  const common = { bullmq, connection: redis.connection, queue: QUEUE };
  const client = new Redis({ ...redis.connection, maxRetriesPerRequest: null, retryStrategy: () => 20 });
  client.on("error", () => {});
  defer(() => client.disconnect());
  const closing = (thing) => (defer(() => thing.close({ force: true })), thing);
  const gate = join(redis.dir, "gate");
  const log = join(redis.dir, "log");
  return {
    redis,
    client,
    common,
    defer,
    gate,
    log,
    openGate: () => writeFileSync(gate, ""),
    /** Why the tasks that `hold` started were stopped. */
    stops: () => existsSync(log) ? readFileSync(log, "utf8").split("\n").slice(0, -1) : [],
    caller: (options) => closing(new QueueExecutor({ ...common, tasks, ...options })),

    /** The queue as a dashboard has it. */
    dashboard() {
      const queue = new bullmq.Queue(QUEUE, { connection: client });
      defer(() => queue.close());
      return queue;
    },

    async proxy(options) {
      const proxy = await startProxy(redis.connection, options);
      defer(() => proxy.close());
      return proxy;
    },

    /** Serves in this process. In-thread tasks share their counter with earlier tests, and a worker's start afresh. */
    async serve({ parallelism = 0, executorOptions = {}, ...options } = {}) {
      const local = closing(new AsyncExecutor({ tasks, parallelism, ...executorOptions }));
      const warnings = [];
      const logger = (_level, message) => warnings.push(message);
      return { local, warnings, server: closing(await serveQueue({ ...common, executor: local, logger, ...options })) };
    },

    async serveElsewhere(runtime, options) {
      const child = spawn(runtime, [...SERVE[runtime], JSON.stringify({ ...common, bullmq: undefined, ...options })]);
      const ended = new Promise((resolve) => child.on("close", resolve).on("error", resolve));
      const kill = () => (child.kill("SIGKILL"), ended);
      defer(kill);
      await untilPrinted(child, "serving");
      return { pid: child.pid, runtime, kill, ended, stop: () => (child.stdin.end(), ended) };
    },

    /** Starts a task that lasts until the gate opens. `started` resolves to where it first runs. */
    hold(executor, input, options) {
      const started = new Completer();
      const places = [];
      const onProgress = (place) => places.push(place) === 1 && started.complete(place);
      const task = executor.run("hold", { gate, log, ...input }, { onProgress, ...options }).ignore();
      return { task, places, started: started.promise };
    },

    /** The keys besides those that BullMQ keeps for any queue. */
    async leftovers() {
      const keys = await client.keys("*");
      return keys.filter((key) => !/:(meta|id|events|marker|pc|stalled|stalled-check)$/.test(key));
    },
    waiting: () => client.zcard(`bull:${QUEUE}:prioritized`),
    waitingIds: () => client.zrange(`bull:${QUEUE}:prioritized`, "0", "-1"),
  };
}
