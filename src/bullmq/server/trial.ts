// A server that cannot work should say so at its start, and not hold jobs for ever. So it asks Redis for its
// permissions, and tries all of redis/internals.ts against BullMQ's own view, on a queue that nobody else knows.
import { raceSignal } from "../../toolkit/cancellation/wait.ts";
import { QueueUnavailableError, reasonOf } from "../errors.ts";
import type { Queue, QueueConfig } from "../redis/bullmq.ts";
import { createWorker, type QueueWorker } from "../redis/internals.ts";
import type { Session } from "../redis/session.ts";

/** What the library's own steps need, and LPUSH, without which BullMQ loses a delayed job. "@" is a key. */
const COMMANDS = "DEL @,EXISTS @,GET @,SET @ 0,PEXPIRE @ 0,PTTL @,HDEL @ 0,HEXISTS @ 0,HGET @ 0,HGETALL @," +
  "HINCRBY @ 0 0,HKEYS @,HMGET @ 0,HSET @ 0 0,LLEN @,LRANGE @ 0 0,LREM @ 0 0,RPUSH @ 0,SADD @ 0,SRANDMEMBER @," +
  "SREM @ 0,XADD @ * 0 0,XDEL @ 0,XREAD STREAMS @ 0,ZADD @ 0 0,ZRANGE @ 0 0,ZRANGEBYSCORE @ 0 0,ZREM @ 0," +
  "ZREVRANGE @ 0 0,ZSCORE @ 0,BZPOPMIN @ 0,LPUSH @ 0";
const DENIAL = /NOPERM|ACL failure|user executing the script/;
const LOCK_MS = 60_000;

/** What the server calls, of BullMQ's worker, queue and job. */
const METHODS = {
  Worker: ["getNextJob", "createJob", "moveToActive", "moveStalledJobsToWait"],
  Queue: ["getRateLimitTtl", "getGlobalRateLimit", "getJobState"],
  Job: ["extendLock", "moveToCompleted", "moveToFailed", "moveToDelayed", "moveToWait"],
};

export class Trial {
  readonly #config: QueueConfig;
  readonly #action: string;
  readonly #prefix: string;
  /** The same for each try, so that the next clears up after one that was cut off. */
  readonly #name = crypto.randomUUID();

  /** `action` completes "Cannot …". */
  constructor(config: QueueConfig, action: string) {
    this.#config = config;
    this.#action = action;
    this.#prefix = `${config.prefix}:${config.queue}:async-task:trial`;
  }

  /** Resolves to why the server cannot work, if it cannot. It rejects for trouble that may pass. */
  readonly run = async (session: Session): Promise<Error | undefined> => {
    const forbidden = await session.script<string[]>("forbidden", ...COMMANDS.split(","));
    if (forbidden.length > 0) return this.#denial(`it may not run ${forbidden.join(", ")}`);
    try {
      // A difference shows each time, unlike a failover or a late command of an earlier try that takes the keys away.
      await this.#tryBullMQ(session).catch(() => this.#tryBullMQ(session));
    } catch (cause) {
      if (DENIAL.test(reasonOf(cause))) return this.#denial(reasonOf(cause), cause);
      if (!isDifference(cause)) throw cause;
      const message = `Cannot ${this.#action}: this version of BullMQ differs from those that the library knows: ` +
        `${reasonOf(cause)}. Install a "bullmq" that its peerDependencies name, or upgrade the library.`;
      return new TypeError(message, { cause });
    }
  };

  #denial(reason: string, cause?: unknown): Error {
    const message = `Cannot ${this.#action}: this user of Redis lacks a permission: ${reason}`;
    return new QueueUnavailableError(message, { cause });
  }

  async #tryBullMQ(session: Session): Promise<void> {
    const { bullmq } = this.#config;
    session.signal.throwIfAborted();
    expectMethods("Worker", bullmq.Worker.prototype);
    expectMethods("Queue", bullmq.Queue.prototype);
    const options = { connection: session.client, prefix: this.#prefix, skipMetasUpdate: true, skipVersionCheck: true };
    const queue = new bullmq.Queue(this.#name, options);
    const worker = createWorker(bullmq, this.#name, { ...options, lockDuration: LOCK_MS });
    // The steps meet the same errors.
    for (const each of [queue, worker]) each.on("error", () => {});
    const base = `${this.#prefix}:${this.#name}:`;
    const ownKeys = ["first", "first:lock", "second", "second:lock", "async-task:expiry"].map((key) => base + key);
    const clear = (): Promise<unknown> => session.client.del(...Object.values(queue.keys), ...ownKeys);
    try {
      await clear();
      // A step can wait for the worker's own connection, which does not end with the session.
      await raceSignal(takeSteps(session, base, queue, worker), session.signal);
    } finally {
      await Promise.allSettled([clear(), worker.close(true), queue.getBackend().close(true)]);
    }
  }
}

async function takeSteps(session: Session, base: string, queue: Queue, worker: QueueWorker): Promise<void> {
  const script = session.scriptAt.bind(session, base);
  const data = { v: 2, keepFor: LOCK_MS };
  await queue.addBulk(["first", "second"].map((name) => ({ name, data, opts: { jobId: name, priority: 1 } })));
  expect("where it keeps a waiting job", await script("states", "first"), "waiting");
  await script("bringForward", 0, 1, JSON.stringify({ names: ["second"], versions: [2] }));
  const job = await worker.lookDespiteLimit("token");
  expect("which job it hands out next", job?.id, "second");
  expectMethods("Job", job!);
  expect("where it keeps a lock", await script("states", "second"), "running");

  await worker.checkStalls();
  expect("how it checks for stalls", await session.client.del(queue.keys.stalled), "1");
  await session.client.del(`${base}second:lock`, queue.keys.marker);
  const hold = await script("relock", "second", job!.timestamp, "token", LOCK_MS);
  expect("when it says that a job was added", hold === "ended", "false");
  expect("where it keeps an active job", hold, "held");
  expect("how it renews a lock", await job!.extendLock("token", LOCK_MS), "1");
  await script("wake");
  expect("how it wakes a worker", await session.client.del(queue.keys.marker), "1");
  await job!.moveToCompleted(null, "token", false);
  expect("where it keeps a completed job", await script("states", "second"), "completed");

  await script("abort", "first", "", "cancelled");
  expect("where it keeps a failed job", await queue.getJobState("first"), "failed");
  expect("whether a failed job still waits", await worker.getNextJob("token", { block: false }), "undefined");
  await script("remove", "second");
  expect("what it keeps of a removed job", await queue.getJobState("second"), "unknown");
}

/** A negative `code` is BullMQ's refusal to move a job. */
function isDifference(error: unknown): boolean {
  return error instanceof TypeError || Object(error).code < 0 || /WRONGTYPE/.test(reasonOf(error));
}

function expect(what: string, found: unknown, expected: string): void {
  if (`${found}` !== expected) throw new TypeError(`the difference is in ${what}`);
}

function expectMethods(className: keyof typeof METHODS, object: object): void {
  const missing = METHODS[className].find((name) => typeof Reflect.get(object, name) !== "function");
  if (missing) throw new TypeError(`its ${className} has no method "${missing}"`);
}
