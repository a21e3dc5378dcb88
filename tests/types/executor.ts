// Compile-time tests: this file is type-checked and never run.
import {
  AsyncExecutor,
  AsyncTask,
  type AsyncTaskChannel,
  defineTasks,
  type Execution,
  type InputOf,
  type ResultOf,
  SharedData,
  type Stream,
  Task,
  type TaskExecutor,
  type WorkerContext,
} from "@scope/async-task";
import { typeOf } from "../support/type_of.ts";

class Prime extends AsyncTask<number, boolean> {
  run() {
    return this.parameters === 2;
  }
}

class Talker extends AsyncTask<void, string, number, string, { done: number }> {
  async run(context: WorkerContext<number, string, { done: number }>) {
    return `${await context.channel.waitMessage()}`;
  }
}

class Sum extends AsyncTask<{ a: number; b: number }, number> {
  constructor(a: number, b: number) {
    super({ a, b });
  }
  run() {
    return this.parameters.a + this.parameters.b;
  }
}

class RebuiltSum extends Sum {
  static override instantiate({ a, b }: { a: number; b: number }) {
    return new RebuiltSum(a, b);
  }
}

const tasks = defineTasks({
  Prime,
  Talker,
  RebuiltSum,
  length: (text: string) => text.length,
  later: (n: number) => Promise.resolve([n]),
  none: () => "none",
  optional: (n?: number) => n ?? 0,
  parse: (text: string) => JSON.parse(text),
  untyped(input, context) {
    typeOf(input).is<unknown>();
    typeOf(context).is<WorkerContext>();
  },
  lookUp: ({ words }: { words: SharedData<string[]> }) => words.derive("size", (list) => list.length),
  talk(_: void, context: WorkerContext<number, string, Date>) {
    // @ts-expect-error: the task sends strings
    context.channel.send(1);
    // @ts-expect-error: the task reports dates
    context.reportProgress(1);
    return context.channel.waitMessage();
  },
  *count(to: number) {
    yield to;
  },
  async *lines() {
    yield "line";
  },
}, { url: import.meta.url, setup: (input: { port: number }) => input.port });

// @ts-expect-error: its constructor does not take its parameters, and it has no instantiate
defineTasks({ Sum });
// @ts-expect-error: not a task
defineTasks({ answer: 42 });

const executor = new AsyncExecutor({ tasks });

typeOf(executor.run("length", "abc")).is<Execution<number>>();
typeOf(await executor.run("later", 1)).is<number[]>();
typeOf(await executor.run("none")).is<string>();
typeOf(await executor.run("none", undefined, { priority: 1 })).is<string>();
typeOf(await executor.run("optional")).is<number>();
typeOf(await executor.run("optional", 1)).is<number>();
typeOf(await executor.run("parse", "{}")).is<unknown>();
typeOf(await executor.run("Prime", 7)).is<boolean>();
typeOf(await executor.run("lookUp", { words: new SharedData(["a"]) })).is<number>();
typeOf({} as [InputOf<typeof tasks, "later">, ResultOf<typeof tasks, "later">]).is<[number, number[]]>();

// @ts-expect-error: no such task
executor.run("lenght", "abc");
// @ts-expect-error: wrong input
executor.run("length", 1);
// @ts-expect-error: missing input
executor.run("length");
// @ts-expect-error: wrong input for a class
executor.run("Prime", "7");
// @ts-expect-error: it takes no input
executor.run("none", 1);
// @ts-expect-error: wrong result
export const wrongResult: string = await executor.run("length", "abc");
// @ts-expect-error: the data is not wrapped
executor.run("lookUp", { words: ["a"] });
// @ts-expect-error: a generator
executor.run("count", 3);
// @ts-expect-error: an async generator
executor.run("lines");

const talk = executor.run("talk", undefined, { onProgress: (value) => typeOf(value).is<Date>() });
typeOf(talk.channel).is<AsyncTaskChannel<string, number>>();
// @ts-expect-error: the task receives numbers
talk.channel.send("one");

typeOf(executor.execute(new Talker(), { onProgress: (value) => typeOf(value).is<{ done: number }>() })).is<
  Execution<string, number, string>
>();
typeOf(new Talker().channel).is<AsyncTaskChannel<string, number>>();
typeOf(executor.executeAll([new Prime(1)])).is<Execution<boolean>[]>();
typeOf(new Prime(1).copy().result).is<boolean>();
// @ts-expect-error: not an AsyncTask
executor.execute(() => 1);

typeOf(executor.stream("count", 3, { buffer: 2 })).is<Stream<number>>();
typeOf(executor.stream("lines")).is<Stream<string>>();
// @ts-expect-error: not a generator
executor.stream("length", "abc");
// @ts-expect-error: wrong input
executor.stream("count", "3");

typeOf(executor.map("length", ["a"], { ordered: false })).is<Stream<number>>();
// @ts-expect-error: wrong inputs
executor.map("length", [1]);
// @ts-expect-error: a generator
executor.map("count", [1]);

typeOf(await executor.broadcast("length", "a")).is<number[]>();
typeOf(await executor.broadcast("none")).is<string[]>();
// @ts-expect-error: missing input
executor.broadcast("length");

const byTypeAlone = new AsyncExecutor<typeof tasks>({
  worker: (name) => new Worker("./tasks.ts", { type: "module", name }),
});
typeOf(await byTypeAlone.run("length", "abc")).is<number>();

const untyped = new AsyncExecutor({ worker: new URL("./tasks.ts", import.meta.url) });
typeOf(await untyped.run("anything", 1)).is<unknown>();
typeOf(untyped.stream("anything")).is<Stream<unknown>>();

const general: TaskExecutor<typeof tasks> = executor;
typeOf(await general.run("length", "abc")).is<number>();
typeOf(await general.executeAll([new Prime(1)])[0]).is<boolean>();
// @ts-expect-error: not every executor has keys
general.run("length", "abc", { key: "k" });

// `ignore()` gives an execution back.
const ignored: Execution<number> = executor.run("length", "abc").ignore();
typeOf(await ignored.ignore().onExit((execution) => execution.channel.isClosed)).is<number>();
export const quiet = <E extends Execution<number>>(execution: E): E => execution.ignore();
export const tagOf = (execution: Execution<number> & { tag: string }): string => execution.ignore().tag;
export const asTask = (execution: Execution<number>): Promise<unknown> => Task.whenAll([execution, execution.ignore()]);
export const isSame = ignored === ignored.ignore();
