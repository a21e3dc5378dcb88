// BullMQ's own controls do to a server what they do to a plain Worker. Each scenario runs against both.
import assert from "node:assert/strict";
import { Completer, defineTasks } from "@scope/async-task";
import { bullmq, QUEUE, range, testWithRedis, until } from "./support.ts";

const AT_ONCE = 3;
const HOUR = 3_600_000;

const WORKERS = {
  async "a server"(world, work) {
    const executorOptions = { tasks: defineTasks({ work }), tasksPerWorker: AT_ONCE };
    return (await world.serve({ concurrency: AT_ONCE, executorOptions })).server;
  },
  async "a plain Worker"(world, work) {
    const options = { connection: world.redis.connection, concurrency: AT_ONCE, maximumRateLimitDelay: 100 };
    const worker = new bullmq.Worker(QUEUE, ({ data }) => work(data.input[0]), options);
    world.defer(() => worker.close(true));
    await worker.waitUntilReady();
    return worker;
  },
};

const template = (input, opts) => ({ name: "work", data: { v: 2, input: [input] }, opts: { priority: 1, ...opts } });

function scenario(name, body) {
  for (const [kind, start] of Object.entries(WORKERS)) {
    testWithRedis(`${name}: ${kind}`, (world) => {
      const queue = world.dashboard();
      const started = [];
      return body({
        ...world,
        queue,
        started,
        start: (work = () => {}) => start(world, async (input) => (started.push(input), await work(input))),
        add: (inputs, opts) => queue.addBulk(inputs.map((input) => template(input, opts))),
        untilCount: (state, count) => until(async () => (await queue.getJobCounts(state))[state] === count),
      });
    });
  }
}

/** Resolves when a worker has heard of the latest jobs, and has looked for them. */
async function untilLooked({ client }) {
  await client.zadd(`bull:${QUEUE}:marker`, 0, "0");
  await until(async () => await client.zcard(`bull:${QUEUE}:marker`) === 0);
  await until(async () => /flags=b .*cmd=bzpopmin/.test(await client.client("LIST")));
}

scenario("a pause lets the running job end, and starts no other until the queue resumes", async (world) => {
  const { queue, started, start, add, untilCount } = world;
  const gate = new Completer();
  await start(() => gate.promise);
  await add([0]);
  await until(() => started.length === 1);
  await queue.pause();
  await add([1, 2]);
  gate.complete();
  await untilCount("completed", 1);
  await untilLooked(world);
  assert.deepEqual(started, [0]);
  await queue.resume();
  await untilCount("completed", 3);
  assert.deepEqual(started, range(3));
});

// At one job for each look of an idle worker, these would outlast the wait for them.
scenario(
  "under a global concurrency, each job follows the last",
  async ({ queue, started, start, add, untilCount }) => {
    const active = new Set();
    await queue.setGlobalConcurrency(1);
    await start(async () => active.add(await queue.getActiveCount()));
    await add(range(100));
    await untilCount("completed", 100);
    assert.deepEqual([started, [...active]], [range(100), [1]]);
  },
);

scenario("a rate limit lets jobs through in each window", async ({ queue, started, start, add, untilCount }) => {
  await queue.setGlobalRateLimit(1, 20);
  await start();
  await add(range(50));
  await untilCount("completed", 50);
  assert.deepEqual(started, range(50));
});

const LIFTS = {
  "with its count": (queue) => Promise.all([queue.removeGlobalRateLimit(), queue.removeRateLimitKey()]),
  "but not its count": (queue) => queue.removeGlobalRateLimit(),
  "for a higher one": (queue) => queue.setGlobalRateLimit(100, HOUR),
};
for (const [how, lift] of Object.entries(LIFTS)) {
  scenario(`jobs go on when a rate limit is removed ${how}`, async ({ queue, started, start, add, untilCount }) => {
    await queue.setGlobalRateLimit(2, HOUR);
    await add(range(5));
    await start();
    await untilCount("completed", 2);
    assert.deepEqual([started, await queue.getActiveCount()], [range(2), 0]);
    await lift(queue);
    await untilCount("completed", 5);
  });
}

scenario("a failed job uses up its attempts, and a retry runs it again", async ({ queue, start, add, untilCount }) => {
  let isBroken = true;
  await start(() => assert.ok(!isBroken, "broken"));
  const [{ id }] = await add([0, 1], { attempts: 2 });
  await untilCount("failed", 2);
  const job = await queue.getJob(id);
  assert.deepEqual([job.attemptsMade, job.stacktrace.length], [2, 2]);
  assert.match(job.failedReason, /broken/);
  isBroken = false;
  await job.retry();
  await untilCount("completed", 1);
  await queue.retryJobs();
  await untilCount("completed", 2);
});

scenario("a delayed job starts when it is promoted", async ({ started, start, add, untilCount }) => {
  await start();
  const [, second] = await add([0, 1], { delay: HOUR });
  await second.promote();
  await untilCount("completed", 1);
  assert.deepEqual(started, [1]);
});

scenario("a scheduler fires again and again", async ({ queue, started, start }) => {
  await start();
  await queue.upsertJobScheduler("tick", { every: 50, limit: 4 }, template("tock"));
  await until(async () => await queue.getCompletedCount() === 4);
  assert.deepEqual([started, await queue.getDelayedCount()], [range(4).fill("tock"), 0]);
});

scenario("getWorkers lists it for as long as it is open", async ({ queue, start }) => {
  const worker = await start();
  assert.equal(await queue.getWorkersCount(), 1);
  await worker.close();
  await until(async () => await queue.getWorkersCount() === 0);
});

scenario("clean leaves nothing of its jobs", async ({ queue, start, add, untilCount, leftovers }) => {
  await start((n) => assert.ok(n % 2));
  await add(range(4));
  await add([4], { delay: HOUR });
  for (const state of ["completed", "failed"]) await untilCount(state, 2);
  const counts = [];
  for (const state of ["completed", "failed", "delayed"]) counts.push((await queue.clean(0, 0, state)).length);
  assert.deepEqual(counts, [2, 2, 1]);
  await until(async () => (await leftovers()).length === 0);
});

scenario("obliterate leaves nothing, and the queue can be used again", async (world) => {
  const { queue, start, add, untilCount, leftovers } = world;
  await start();
  await add(range(2));
  await add([2], { delay: HOUR });
  await untilCount("completed", 2);
  await queue.obliterate();
  await until(async () => (await leftovers()).length === 0);
  await add([3]);
  await untilCount("completed", 1);
});
