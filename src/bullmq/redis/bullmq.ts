// What this entry point uses of BullMQ 6, typed here so that it imports nothing.
import { MAX_PRIORITY } from "../../calls/settings.ts";
import type { ListedClass } from "../../values/class_list.ts";

/** BullMQ's `IRedisClient`. */
export interface RedisClient {
  defineCommand(name: string, definition: { numberOfKeys: number; lua: string }): void;
  runCommand(name: string, args: (string | number)[]): Promise<unknown>;
  get(key: string): Promise<string | null>;
  set(key: string, value: string, options: { PX: number }): Promise<unknown>;
  del(...keys: string[]): Promise<number>;
  bzpopmin(key: string, seconds: number): Promise<unknown>;
  xread(
    streams: { key: string; id: string }[],
    options: { BLOCK: number; COUNT: number },
  ): Promise<[key: string, entries: [id: string, fields: string[]][]][] | null>;
}

/** BullMQ's `JobJson`. */
export interface Job {
  readonly id: string;
  readonly name: string;
  /** JSON, unless it is damaged. */
  readonly data: string;
  readonly opts: { readonly attempts?: number; readonly removeOnComplete?: unknown; readonly removeOnFail?: unknown };
  /** When it was added, which tells it from a later job with the same id. */
  readonly timestamp: number;
  readonly attemptsMade: number;
  readonly stalledCounter: number;
  /** A JSON array, with the stack of each failed attempt. */
  readonly stacktrace?: string;
}

/** BullMQ's `IQueueBackend`. A move rejects with a negative `code` if the token does not hold the job. */
export interface Backend {
  readonly client: Promise<RedisClient>;
  moveToActive(token: string): Promise<[job?: Job | null, id?: string, limitedFor?: number, nextDueAt?: number]>;
  moveToCompleted(job: Job, value: null, remove: unknown, token: string, fetchNext: false): Promise<unknown>;
  moveToFailed(job: Job, why: string, remove: unknown, token: string, fetchNext: false, set: object): Promise<unknown>;
  moveToDelayed(id: string, now: number, delay: number, token: string, options: object): Promise<unknown>;
  moveJobFromActiveToWait(id: string, token: string): Promise<unknown>;
  moveStalledJobsToWait(): Promise<unknown>;
  close(force: boolean): Promise<void>;
}

export interface Queue {
  getBackend(): Backend;
  on(event: "error" | "ioredis:close", listener: (error: unknown) => void): unknown;
  /** Ignores a job whose id it already has. */
  addBulk(jobs: { name: string; data: unknown; opts: object }[]): Promise<unknown>;
  /** Leaves a job alone that a server has locked. */
  remove(id: string): Promise<number>;
}

/** The options that both sides have, checked and with their defaults. */
export interface QueueConfig {
  readonly bullmq: { readonly Queue: new (name: string, options: object) => Queue };
  /** A client to copy, or the options of one. */
  readonly connection: object;
  readonly queue: string;
  readonly prefix: string;
  readonly redisTimeout: number;
  readonly maxPayloadBytes: number;
  readonly classes: readonly ListedClass[];
}

/** BullMQ takes the lowest first, and a job without a priority before all others. So each job has one, from 1. */
export function storedPriority(priority: number): number {
  return MAX_PRIORITY + 1 - priority;
}
