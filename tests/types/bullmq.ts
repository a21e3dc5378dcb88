// Compile-time tests: this file is type-checked and never run.
import * as bullmq from "bullmq";
import { Redis } from "ioredis";
import {
  AsyncExecutor,
  AsyncTask,
  defineTasks,
  type SharedData,
  type Stream,
  type Task,
  type TaskExecutor,
  type WorkerContext,
} from "@scope/async-task";
import {
  type JobStatus,
  type QueueCounts,
  QueueExecutor,
  type QueueServer,
  serveQueue,
} from "@scope/async-task/bullmq";
import { typeOf } from "../support/type_of.ts";

class Prime extends AsyncTask<number, boolean> {
  run() {
    return this.parameters === 2;
  }
}

class Steps extends AsyncTask<number, string, void, void, number> {
  run(context: WorkerContext<void, void, number>) {
    context.reportProgress(1);
    return "done";
  }
}

class Listener extends AsyncTask<void, number, number> {
  run(context: WorkerContext<number>) {
    return context.channel.waitMessage();
  }
}

class Speaker extends AsyncTask<void, void, unknown, string> {
  run() {}
}

interface Tree {
  children: Tree[];
  bytes?: Uint8Array;
  when: Map<string, Date>;
}

const tasks = defineTasks({
  Prime,
  length: (text: string) => text.length,
  now: () => new Date(),
  echo: (value: unknown) => value,
  grow: (tree: Tree) => Promise.resolve(tree),
  lookUp: ({ words }: { words: SharedData<string[]> }) => words.data[0],
  count: (steps: number, context: WorkerContext<unknown, unknown, number>) => context.reportProgress(steps),
  talk: (_input: void, context: WorkerContext<number, string>) => context.channel.waitMessage(),
  fill: (input: { parts: Int32Array<SharedArrayBuffer>[] }) => input.parts.length,
  allocate: () => new SharedArrayBuffer(8),
  *scan() {
    yield 1;
  },
});

declare const connection: { host: string; port: number };
declare const tree: Tree;
declare const words: SharedData<string[]>;
const local = new AsyncExecutor({ tasks });
const executor = new QueueExecutor<typeof tasks>({ bullmq, connection, queue: "work" });

typeOf(new QueueExecutor({ bullmq, connection: new Redis(connection), queue: "work", tasks })).is<typeof executor>();
typeOf(await serveQueue({ bullmq, connection, queue: "work", executor: local })).is<QueueServer>();
export const either: TaskExecutor<typeof tasks>[] = [local, executor];

typeOf(executor.run("length", "abc", { timeout: 5, priority: 1, retry: { maxRetries: 1 } })).is<Task<number>>();
typeOf(executor.run("now")).is<Task<Date>>();
typeOf(executor.run("echo", 1)).is<Task<unknown>>();
typeOf(executor.run("grow", tree)).is<Task<Tree>>();
typeOf(executor.run("lookUp", { words })).is<Task<string>>();
typeOf(executor.run("Prime", 2)).is<Task<boolean>>();
typeOf(executor.execute(new Prime(2))).is<Task<boolean>>();
typeOf(executor.executeAll([new Prime(2)])).is<Task<boolean>[]>();
typeOf(executor.executeAll([new Prime(2), new Steps(2)])).is<Task<boolean | string>[]>();
executor.execute(new Steps(2), { onProgress: (value) => typeOf(value).is<number>() });
export const generic = <P, R>(task: AsyncTask<P, R>): Task<R> => executor.execute(task);
export const genericAll = <P, R>(all: AsyncTask<P, R>[]): Task<R>[] => executor.executeAll(all);
typeOf(executor.map("length", ["a"], { ordered: false })).is<Stream<number>>();
executor.run("count", 3, { onProgress: (value) => typeOf(value).is<number>() });
typeOf(new QueueExecutor({ bullmq, connection, queue: "untyped" }).run("any", 1)).is<Task<unknown>>();

new QueueExecutor({ bullmq, connection: "redis://cache", queue: "work" });
new QueueExecutor({ bullmq, connection: new URL("redis://cache"), queue: "work" });
typeOf(executor.submit("length", "abc", { id: "a", delay: 1, attempts: 2, keepFor: 3 })).is<Promise<string>>();
typeOf(executor.submit("now")).is<Promise<string>>();
typeOf(executor.result<"length">("a", { signal: AbortSignal.abort() })).is<Promise<number>>();
typeOf(executor.result<"grow">("a")).is<Promise<Tree>>();
typeOf(executor.status("a")).is<Promise<JobStatus>>();
typeOf(executor.cancel("a")).is<Promise<boolean>>();
typeOf(executor.counts()).is<Promise<QueueCounts>>();
// @ts-expect-error: the wrong input
executor.submit("length", 1);
// @ts-expect-error: a generator
executor.submit("scan");
// @ts-expect-error: nobody is there to hear of it
executor.submit("count", 1, { onProgress() {} });
// @ts-expect-error: no such task
executor.result<"nothing">("a");

const keyed = { timeout: 1, key: "a" };
// @ts-expect-error: no such task
executor.run("nothing");
// @ts-expect-error: the wrong input
executor.run("length", 1);
// @ts-expect-error: the input is missing
executor.run("length");
// @ts-expect-error: a key, even in a variable
executor.run("length", "a", keyed);
// @ts-expect-error: a key
executor.map("length", ["a"], keyed);
// @ts-expect-error: a transfer
executor.execute(new Prime(2), { transfer: [] });
// @ts-expect-error: a generator
executor.run("scan");
// @ts-expect-error: a generator
executor.stream("scan");
// @ts-expect-error: a channel
executor.run("now").channel;
// @ts-expect-error: a task that declares a channel
executor.run("talk");
// @ts-expect-error: an AsyncTask that receives messages
executor.execute(new Listener());
// @ts-expect-error: an AsyncTask that sends messages
executor.execute(new Speaker());
// @ts-expect-error: one such task among others
executor.executeAll([new Prime(2), new Listener()]);
// @ts-expect-error: shared memory in the input
executor.run("fill", { parts: [] });
// @ts-expect-error: shared memory as the result
executor.map("allocate", [undefined]);
// @ts-expect-error: not BullMQ
new QueueExecutor({ bullmq: {}, connection, queue: "work" });
// @ts-expect-error: only a local executor can serve
serveQueue({ bullmq, connection, queue: "work", executor });
