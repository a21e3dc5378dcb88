// What this entry point uses of the public API of BullMQ 6, typed here so that it imports nothing.
import { MAX_PRIORITY } from "../../calls/settings.ts";
import type { ListedClass } from "../../values/class_list.ts";

/** BullMQ's `IRedisClient`. */
export interface RedisClient {
  defineCommand(name: string, definition: { numberOfKeys: number; lua: string }): void;
  runCommand(name: string, args: (string | number)[]): Promise<unknown>;
  get(key: string): Promise<string | null>;
  set(key: string, value: string, options: { PX: number }): Promise<unknown>;
  del(...keys: string[]): Promise<number>;
  xread(
    streams: { key: string; id: string }[],
    options: { BLOCK: number; COUNT: number },
  ): Promise<[key: string, entries: [id: string, fields: string[]][]][] | null>;
}

export interface JobOptions {
  readonly attempts?: number;
  readonly backoff?: number;
  readonly removeOnComplete?: unknown;
  readonly stackTraceLimit?: number;
}

/** A move rejects with a negative `code` if the token does not hold the job. */
export interface Job {
  readonly id: string;
  readonly name: string;
  readonly data: unknown;
  readonly opts: JobOptions;
  /** When it was added, which tells it from a later job with the same id. */
  readonly timestamp: number;
  readonly attemptsMade: number;
  readonly stalledCounter: number;
  /** The stack of each failed attempt. */
  readonly stacktrace: readonly string[];
  /** Resolves to 0 if the token does not hold the job. */
  extendLock(token: string, ms: number): Promise<number>;
  moveToCompleted(value: null, token: string, fetchNext: false): Promise<unknown>;
  /** Tries it again while it has attempts left, unless the error is named "UnrecoverableError". */
  moveToFailed(error: Error, token: string): Promise<unknown>;
  moveToDelayed(until: number, token: string): Promise<unknown>;
  moveToWait(token: string): Promise<unknown>;
}

export type JobClass = new (queue: Queue, name: string, data: unknown, options: JobOptions, id: string) => Job;

export interface NewJob {
  readonly name: string;
  readonly data: unknown;
  readonly opts: { readonly jobId: string; readonly [option: string]: unknown };
}

export interface Backend {
  readonly client: Promise<RedisClient>;
  close(force: boolean): Promise<void>;
}

export interface Queue {
  /** Those of the queue itself, without its jobs'. */
  readonly keys: Readonly<Record<string, string>>;
  getBackend(): Backend;
  on(event: "error" | "ioredis:close", listener: (error: unknown) => void): unknown;
  /** Ignores a job whose id it already has. */
  addBulk(jobs: readonly NewJob[]): Promise<unknown>;
  /** Leaves a job alone that a server has locked. */
  remove(id: string): Promise<number>;
  getJobState(id: string): Promise<string>;
  getJobCounts<State extends string>(...states: State[]): Promise<Record<State, number>>;
  getGlobalRateLimit(): Promise<object | null>;
  getRateLimitTtl(): Promise<number>;
}

/** In manual mode, which is without a processor. */
export interface Worker {
  on(event: "error", listener: (error: unknown) => void): unknown;
  waitUntilReady(): Promise<unknown>;
  /** With `block`, it first waits a while for news if its last look has found nothing. */
  getNextJob(token: string, options: { block: boolean }): Promise<Job | undefined>;
  close(force: boolean): Promise<void>;
}

export interface BullMQ {
  readonly Queue: new (name: string, options: object) => Queue;
  readonly Worker: new (name: string, processor: null, options: object) => Worker;
}

/** The options that both sides have, checked and with their defaults. */
export interface QueueConfig {
  readonly bullmq: BullMQ;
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
