// Compile-time tests: this file is type-checked and never run.
import {
  AsyncExecutor,
  AsyncTask,
  callback,
  currentTask,
  defineTasks,
  type Execution,
  moduleTasks,
  type Remote,
  type Stream,
  type WorkerContext,
} from "@scope/async-task";
import { QueueExecutor, type QueueExecutorOptions } from "@scope/async-task/bullmq";
import { typeOf } from "../support/type_of.ts";

declare class Chain {
  on(): this;
  copy(): Chain;
}
declare class Base {
  inherited(): string;
}
declare class Index extends Base {
  constructor(name: string, limit?: number);
  readonly size: number;
  add(text: string): Promise<number>;
  scan(word: string): AsyncGenerator<string>;
  clear: () => void;
  then(): void;
  [Symbol.dispose](): void;
  private secret(): void;
}
declare class Decimal {
  constructor(text: string);
}
declare const module: {
  Index: typeof Index;
  open(path: string): Promise<{ read(): string; path: string }>;
  build(file: string, plugins: { resolve(name: string): Promise<string> }): number;
  needsAnswerAtOnce(resolve: (name: string) => string): void;
  start(input: { unit: string }): void;
  rows(): AsyncIterable<number>;
  words(): Iterable<string>;
  list(): string[];
  count(): Generator<number>;
  default: { inDefault(n: number): string };
};
const tasks = moduleTasks<typeof module>("file:///a.ts", { setup: "start" });
const executor = new AsyncExecutor({ tasks });

// Callbacks.
typeOf(callback((name: string) => name.length)).is<(name: string) => Promise<number>>();
typeOf(callback(() => Promise.resolve(1))).is<() => Promise<number>>();
executor.call.build("a", { resolve: callback((name) => name.toUpperCase()) });
// @ts-expect-error: a callback is async to the task
executor.call.needsAnswerAtOnce(callback((name: string) => name));
// @ts-expect-error: its answer has the wrong type
executor.call.build("a", { resolve: callback(() => 1) });

// Objects.
await using index = await executor.create.Index("books");
typeOf(index).is<Remote<Index>>();
typeOf(null as unknown as keyof typeof index & string).is<"inherited" | "add" | "scan" | "clear">();
typeOf(index.add("a")).is<Execution<number>>();
typeOf(index.inherited()).is<Execution<string>>();
typeOf(index.scan("a")).is<Stream<string>>();
typeOf(executor.with({ timeout: 1 }, index).add("a")).is<Execution<number>>();
typeOf((await executor.create.open("a")).read()).is<Execution<string>>();
typeOf((await new AsyncExecutor({ worker: "file:///a.js" }).create.Any(1)).method(2)).is<Execution<unknown>>();
declare const chain: Remote<Chain>;
typeOf(chain.on()).is<Execution<void>>();
typeOf(chain.copy()).is<Execution<Chain>>();
// @ts-expect-error: a handle has only methods
index.size;
// @ts-expect-error: the argument has the wrong type
executor.create.Index(1);
// @ts-expect-error: it returns no object
executor.create.build;
// @ts-expect-error: a class is no task
executor.call.Index;
// @ts-expect-error: nor is it one by name
executor.run("Index", "books");
// @ts-expect-error: nor a generator
executor.stream("Index", "books");

// Subtasks.
const { call, checkpoint } = currentTask<typeof module>();
typeOf(call.build("a", { resolve: callback(String) })).is<Promise<number>>();
typeOf(currentTask().call.anything(1)).is<Promise<unknown>>();
typeOf(checkpoint()).is<Promise<void>>();
// @ts-expect-error: an argument is missing
call.build("a");
// @ts-expect-error: a generator is no subtask
call.count();

class Square extends AsyncTask<number, number, never, never, string> {
  run(_context: WorkerContext<never, never, string>): number {
    return this.parameters ** 2;
  }
}
const defined = defineTasks({
  Index,
  Square,
  work: (n: number, { reportProgress }: WorkerContext<never, never, string>) => (reportProgress(""), `${n}`),
});
typeOf(currentTask<typeof defined>().call.work(1)).is<Promise<string>>();
typeOf(currentTask<{ default: typeof defined }>().call.Square(1)).is<Promise<number>>();
const other = new AsyncExecutor({ tasks: defined });
typeOf(await other.create.Index("a")).is<Remote<Index>>();
// @ts-expect-error: an AsyncTask makes no object
other.create.Square;

// Hooks and classes.
// @ts-expect-error: it has no such export
moduleTasks<typeof module>("file:///a.ts", { teardown: "stop" });
moduleTasks(module, { setup: "start", classes: [Base] });
new AsyncExecutor({ tasks, classes: [Base, { class: Decimal, encode: String, decode: (text) => new Decimal(text) }] });
// @ts-expect-error: it needs both functions
new AsyncExecutor({ tasks, classes: [{ class: Decimal, encode: String }] });

// What runs also compiles.
for await (const row of executor.call.rows()) typeOf(row).is<number>();
typeOf(executor.stream("words")).is<Stream<string>>();
typeOf(executor.run("words")).is<Execution<Iterable<string>>>();
typeOf(executor.call.list()).is<Execution<string[]>>();
typeOf(executor.call.inDefault(1)).is<Execution<string>>();
other.with({ onProgress: (text) => typeOf(text).is<string>() });
other.executeAll([new Square(1)], { onProgress: (text) => typeOf(text).is<string>() });

declare const options: Omit<QueueExecutorOptions, "tasks">;
const queue = new QueueExecutor({ ...options, tasks: defined, classes: [Base] });
queue.with({ onProgress: (text) => typeOf(text).is<string>() });
// @ts-expect-error: an object cannot live across machines
queue.create;
