// Trouble that strikes between two steps, where a test has to put it on purpose.
import assert from "node:assert/strict";
import { Completer, defineTasks, SharedData, Task } from "@scope/async-task";
import { bullmq, failureOf, QUEUE, testWithRedis, until } from "./support.ts";
import { TROUBLES } from "./troubles.ts";

const HOUR = 3_600_000;
const ECHO = { name: "echo", data: { v: 2, input: [1] } };

/** A BullMQ in which `around(proceed, ...args)` stands in for one method of its Queue or its Worker. */
function intercept(className, method, around) {
  const Base = bullmq[className];
  class Changed extends Base {
    [method](...args) {
      return around.call(this, () => super[method](...args), ...args);
    }
  }
  return { Queue: bullmq.Queue, Worker: bullmq.Worker, [className]: Changed };
}

const isOnTrial = ({ name }) => name !== QUEUE;

/** Resolves when the connection of a Queue or a Worker has been lost. */
async function hangUp(user) {
  const client = await user.getBackend().client;
  await new Promise((resolve) => client.once("end", resolve).disconnect());
}

/** Runs `body` while no timer of `ms` or more fires. Its argument lists those that have not been cleared. */
async function withLongTimersHeld(ms, body) {
  const real = { setTimeout, clearTimeout };
  const running = new Map();
  globalThis.setTimeout = (callback, delay, ...args) => {
    const handle = real.setTimeout.call(globalThis, delay >= ms ? () => {} : callback, delay, ...args);
    if (delay >= ms) running.set(handle, delay);
    return handle;
  };
  globalThis.clearTimeout = (handle) => (running.delete(handle), real.clearTimeout.call(globalThis, handle));
  try {
    await body(() => [...running.values()]);
  } finally {
    Object.assign(globalThis, real);
    for (const handle of running.keys()) clearTimeout(handle);
  }
}

testWithRedis("a server that loses its connection as its trial ends still starts", async (world) => {
  let tries = 0;
  const losing = intercept("Worker", "close", async function (proceed) {
    if (isOnTrial(this) && ++tries === 1) await hangUp(this);
    await proceed();
  });
  await world.serve({ bullmq: losing });
  assert.equal(await world.caller().run("echo", 1), 1);
});

testWithRedis("a server starts though its trial outlasts redisTimeout, as it does far from Redis", async (world) => {
  const redisTimeout = 1500;
  let looks = 0;
  const slow = intercept("Worker", "moveToActive", async (proceed) => {
    if (++looks <= 2) await Task.sleep(redisTimeout);
    return await proceed();
  });
  await world.serve({ bullmq: slow, redisTimeout });
  assert.equal(await world.caller().run("echo", 1), 1);
});

testWithRedis("a trial whose Worker never gets its connection closes that Worker", async (world) => {
  let stuck;
  const silent = intercept("Worker", "waitUntilReady", function (proceed) {
    if (isOnTrial(this)) stuck ??= this;
    return stuck === this ? new Promise(() => {}) : proceed();
  });
  const { server } = await world.serve({ bullmq: silent, redisTimeout: 2000 });
  world.defer(() => stuck.close(true));
  assert.equal(await world.caller().run("echo", 1), 1);
  await server.close();
  assert.ok(stuck.closing);
});

testWithRedis("a trial that loses its keys does not put that down to BullMQ", async (world) => {
  let looks = 0;
  const losing = intercept("Worker", "moveToActive", async (proceed) => {
    if (++looks === 1) await world.client.flushall();
    return await proceed();
  });
  await world.serve({ bullmq: losing });
  assert.equal(await world.caller().run("echo", 1), 1);
});

testWithRedis("a BullMQ that will not finish the job of the trial is refused", async (world) => {
  const refusing = intercept("Worker", "createJob", (proceed) => {
    const job = proceed();
    const { moveToCompleted } = job;
    return Object.assign(job, { moveToCompleted: (value) => moveToCompleted.call(job, value, "another token", false) });
  });
  assert.match((await failureOf(world.serve({ bullmq: refusing }))).message, /BullMQ differs.*Lock mismatch/);
});

testWithRedis("a server whose Worker was refused a connection gets one later", async (world) => {
  const queue = world.dashboard();
  let current, workers = 0;
  // Redis knows no such user, so the second Worker's own connection is refused. The one that it shares is there by then.
  const refused = intercept("Worker", "createBackend", function (proceed) {
    const { options } = this.opts.connection;
    if (!isOnTrial(this) && ++workers === 2) Object.assign(options, { username: "nobody", password: "secret" });
    proceed();
    Object.assign(options, { username: null, password: null });
    current = this;
  });
  const { warnings } = await world.serve({ bullmq: refused });
  await hangUp(current);
  await until(() => /WRONGPASS/.test(warnings));
  await until(async () => await queue.getWorkersCount() === 1);
  assert.equal(await world.caller().run("echo", 1), 1);
});

testWithRedis("an idle server notices a silent connection before its wait for a job runs out", async (world) => {
  await withLongTimersHeld(3000, async () => {
    const proxy = await world.proxy();
    await world.serve({ connection: proxy.connection, redisTimeout: 3000, stallTimeout: 400 });
    await until(() => proxy.inboxLines().length > 0);
    proxy.silenceAll();
    const executor = world.caller();
    const id = await executor.submit("echo", 1);
    await until(async () => await executor.status(id) === "completed");
  });
});

testWithRedis("a scheduler goes on if the connection is lost as its job is taken", async (world) => {
  const queue = world.dashboard();
  await queue.upsertJobScheduler("hourly", { every: HOUR }, ECHO);
  let jobs = 0;
  const losing = intercept("Worker", "nextJobFromJobData", async function (proceed, stored) {
    if (stored && !isOnTrial(this) && ++jobs === 1) await hangUp(this);
    return await proceed();
  });
  await world.serve({ bullmq: losing, stallTimeout: 200 });
  await until(async () => await queue.getCompletedCount() === 1);
  assert.equal(await queue.getDelayedCount(), 1);
});

testWithRedis("a repeatable job of BullMQ 5 runs, though BullMQ cannot plan the next", async (world) => {
  const { id } = await world.dashboard().add(ECHO.name, ECHO.data, { jobId: "old" });
  await world.client.hset(`bull:${QUEUE}:${id}`, "rjk", "echo::::1000");
  const { warnings } = await world.serve({ stallTimeout: HOUR });
  await until(async () => await world.dashboard().getCompletedCount() === 1);
  assert.match(warnings.join("\n"), /Failed to add repeatable job/);
});

testWithRedis("a server that closes during a check for stalls leaves no timer", async (world) => {
  await withLongTimersHeld(HOUR / 2, async (timers) => {
    const [checking, closed, checked] = [new Completer(), new Completer(), new Completer()];
    const slow = intercept("Worker", "moveStalledJobsToWait", async function (proceed) {
      await proceed();
      if (isOnTrial(this)) return;
      checking.complete();
      await closed.promise;
      checked.complete();
    });
    const { server } = await world.serve({ bullmq: slow, stallTimeout: HOUR });
    await checking.promise;
    await server.close();
    closed.complete();
    await checked.promise;
    await world.client.ping();
    assert.deepEqual(timers(), []);
  });
});

testWithRedis("a server that closes after a check for stalls was refused leaves no timer", async (world) => {
  await withLongTimersHeld(4000, async (timers) => {
    const refusal = new Completer();
    let end;
    const refused = intercept("Worker", "moveStalledJobsToWait", async function (proceed) {
      if (!isOnTrial(this)) end ??= await TROUBLES["short of replicas"](world);
      await proceed().finally(() => end && refusal.complete());
    });
    const { server } = await world.serve({ bullmq: refused, stallTimeout: 1000 });
    await refusal.promise;
    await end();
    await server.close();
    assert.deepEqual(timers(), []);
  });
});

testWithRedis("a submit that meets the removal of its id adds no job without its SharedData", async (world) => {
  await world.serve();
  const other = world.caller();
  const removing = intercept("Queue", "addBulk", async (proceed) => {
    await other.remove("report");
    return await proceed();
  });
  const executor = world.caller({ bullmq: removing });
  const input = { words: new SharedData(["a"]), at: 0 };
  await executor.result(await executor.submit("lookUp", input, { id: "report" }));
  await Promise.all([executor.submit("lookUp", input, { id: "report" }), executor.submit("echo", 1)]);
  const hasJob = await executor.status("report") !== "unknown";
  assert.equal((await world.client.keys("*:shared:*")).length, hasJob ? 2 : 0);
});

testWithRedis("a task whose job is gone is stopped, though its id is in use again", async (world) => {
  const { gate, log } = world;
  await world.serve();
  const executor = world.caller();
  await executor.submit("logged", { gate, log }, { id: "report" });
  await until(() => world.stops().length === 1);
  // What `obliterate` and a new `submit` leave, in one step.
  const job = `bull:${QUEUE}:report`;
  await world.client.multi().del(`${job}:lock`, `bull:${QUEUE}:active`).hincrby(job, "timestamp", 1).exec();
  await until(() => world.stops().includes("The job has ended"));
});

testWithRedis("a server with half a character in a task's name gets past the jobs of others", async (world) => {
  const skills = JSON.stringify({ versions: [2], names: ["new"] });
  await world.client.hset(`bull:${QUEUE}:async-task:meta`, "busy", `${Date.now() + HOUR} 1 ${skills}`);
  const executor = world.caller({ tasks: undefined });
  await executor.submit("new", 0, { priority: 1 });
  await world.serve({ executorOptions: { tasks: defineTasks({ old: (n) => n, "\ud800": () => {} }) } });
  const id = await executor.submit("old", 1);
  await until(async () => await executor.status(id) === "completed");
});
