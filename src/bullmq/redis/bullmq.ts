// What this entry point uses of BullMQ 6, typed here so that it imports nothing.

/** BullMQ's `IRedisClient`. */
export interface RedisClient {
  readonly status: string;
  duplicate(): RedisClient;
  disconnect(): void;
  on(event: "error", listener: (error: unknown) => void): unknown;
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

export interface Job {
  readonly id: string;
  readonly name: string;
  readonly data: unknown;
  /** Set when BullMQ has given up on a job that stalled too often. */
  readonly deferredFailure?: string;
  moveToWait(token: string): Promise<unknown>;
}

interface QueueBase {
  getBackend(): { readonly client: Promise<RedisClient>; close(force: boolean): Promise<void> };
  on(event: "error", listener: (error: unknown) => void): unknown;
}

export interface Queue extends QueueBase {
  toKey(suffix: string): string;
  addBulk(jobs: { name: string; data: unknown; opts: object }[]): Promise<unknown>;
  /** Leaves a job alone that a server has locked. */
  remove(id: string): Promise<number>;
}

export interface Worker extends QueueBase {
  on(event: "error", listener: (error: unknown) => void): unknown;
  on(event: "failed", listener: (job: Job | undefined, error: Error) => void): unknown;
  createJob(raw: object, id: string): Job;
  pause(doNotWaitActive: boolean): Promise<void>;
  close(force: boolean): Promise<void>;
}

export type Processor = (job: Job, token: string) => Promise<void>;

export interface BullMQ {
  readonly Queue: new (name: string, options: object) => Queue;
  readonly Worker: new (name: string, processor: Processor, options: object) => Worker;
}

/** The options that both sides have, checked and with their defaults. */
export interface QueueConfig {
  readonly bullmq: BullMQ;
  readonly connection: object;
  readonly queue: string;
  readonly prefix: string;
  readonly redisTimeout: number;
  readonly maxPayloadBytes: number;
}

/** The options for each of BullMQ's classes. */
export function baseOptions({ connection, prefix }: QueueConfig): object {
  if ("duplicate" in connection) return { connection, prefix };
  // BullMQ's own back-off grows to 20 s, which would outlast `redisTimeout` long after Redis is back.
  const retryStrategy = (attempts: number): number => Math.min(attempts * 50, 500);
  return { connection: { retryStrategy, maxRetriesPerRequest: null, ...connection }, prefix };
}
