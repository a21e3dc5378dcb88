// Compile-time tests: this file is type-checked and never run.
import {
  AsyncExecutor,
  defineTasks,
  type Execution,
  moduleTasks,
  type Stream,
  type TaskRegistry,
  type WorkerContext,
} from "@scope/async-task";
import { QueueExecutor, type QueueExecutorOptions } from "@scope/async-task/bullmq";
import { typeOf } from "../support/type_of.ts";

declare const image: {
  default(name: string): number;
  resize(bytes: Uint8Array, width: number, height?: number): Promise<Uint8Array>;
  thumbnail(file: string, size?: number): string;
  sum(...numbers: number[]): number;
  now(): Date;
  frames(file: string, from: number): Generator<number>;
  lines(file: string): AsyncGenerator<string>;
  openRows(file: string): Promise<Generator<number>>;
  // deno-lint-ignore no-explicit-any
  parse(text: string): any;
  then(): void;
  version: string;
};
const bytes = new Uint8Array();
const tasks = moduleTasks<typeof image>("file:///image.ts");
const executor = new AsyncExecutor({ tasks, preload: ["tsx", new URL("file:///a.js")], env: {}, execArgv: [] });

typeOf(executor.call.resize(bytes, 640, 480)).is<Execution<Uint8Array>>();
typeOf(executor.with({ timeout: 5, key: "a" }).default("name")).is<Execution<number>>();
typeOf(executor.call.sum(1, 2, 3)).is<Execution<number>>();
typeOf(executor.call.parse("{}")).is<Execution<unknown>>();
typeOf(executor.call.frames("a", 1)).is<Stream<number>>();
typeOf(executor.with({ buffer: 1 }).lines("a")).is<Stream<string>>();
typeOf(executor.run("now")).is<Execution<Date>>();
typeOf(executor.run("sum", 1)).is<Execution<number>>();
typeOf(executor.map("thumbnail", ["a"])).is<Stream<string>>();
typeOf(executor.stream("lines", "a")).is<Stream<string>>();
typeOf(new AsyncExecutor({ tasks: moduleTasks(image) }).call.now()).is<Execution<Date>>();
typeOf(new AsyncExecutor({ tasks: moduleTasks("file:///a.js") }).call.anything(1, 2)).is<Execution<unknown>>();
typeOf(new AsyncExecutor({ worker: "file:///a.js" }).call.anything(1, 2)).is<Execution<unknown>>();
typeOf(new AsyncExecutor({ tasks: moduleTasks<(n: number) => string>("/a.cjs") }).call.default(1))
  .is<Execution<string>>();

// @ts-expect-error: an argument is missing
executor.call.resize(bytes);
// @ts-expect-error: the argument has the wrong type
executor.call.thumbnail(1);
// @ts-expect-error: it is no function
executor.call.version();
// @ts-expect-error: the whole would be taken for a promise
executor.call.then();
// @ts-expect-error: run passes one argument, and this needs two
executor.run("resize", bytes);
// @ts-expect-error: and so does map
executor.map("resize", [bytes]);
typeOf(executor.map("resize", [bytes], { args: [640], concurrency: 2, deadline: 5 })).is<Stream<Uint8Array>>();
typeOf(executor.map("thumbnail", ["a"], { args: [64] }).reduce((sum, name) => sum + name.length, 0)).is<
  Promise<number>
>();
typeOf(executor.map("sum", [1], { args: [2, 3] }).reduce((a, b) => a + b)).is<Promise<number>>();
// @ts-expect-error: an argument has the wrong type
executor.map("resize", [bytes], { args: ["wide"] });
// @ts-expect-error: one is missing
executor.map("resize", [bytes], { args: [] });
// @ts-expect-error: a task of defineTasks has one input
new AsyncExecutor({ tasks: defineTasks({ one: (n: number) => n }) }).map("one", [1], { args: [2] });
// @ts-expect-error: the option has the wrong type
executor.with({ timeout: "5" });

typeOf(executor.call.openRows("a")).is<Stream<number>>();
typeOf(executor.stream("openRows", "a")).is<Stream<number>>();

declare const options: Omit<QueueExecutorOptions, "tasks">;
const queue = new QueueExecutor({ ...options, tasks });
typeOf(await queue.with({ priority: 1 }).resize(bytes, 1)).is<Uint8Array>();
// @ts-expect-error: a generator cannot cross machines
queue.call.lines("a");
// @ts-expect-error: nor can a key
queue.with({ key: "a" });

const defined = defineTasks({
  talk: (n: number, _context: WorkerContext<string, boolean, number>) => n,
  *count() {
    yield 1;
  },
}, { setup: (_input: { unit: string }) => {} });
const { call } = new AsyncExecutor({ tasks: defined, setupInput: { unit: "m" } });
typeOf(call.talk(1)).is<Execution<number, string, boolean>>();
typeOf(call.count()).is<Stream<number>>();
// @ts-expect-error: the context is not the caller's to give
call.talk(1, {});
new AsyncExecutor({ tasks: defined }).with({ onProgress: (_done: number) => {} });

// @ts-expect-error: setup takes text
new AsyncExecutor({ tasks: defined, setupInput: { unit: 1 } });
new AsyncExecutor({ tasks: defined, setupInput: { unit: "m", more: true } });
new AsyncExecutor({ tasks: defineTasks({}), setupInput: "anything" });
export const inGenericCode = <Tasks extends TaskRegistry>(tasks: Tasks, setupInput: unknown) =>
  new AsyncExecutor({ tasks, setupInput });
