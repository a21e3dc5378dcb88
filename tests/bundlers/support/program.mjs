// One program for every set-up. It names a task module in each of the three ways, and reports where the tasks ran.
import { readmeFiles, readmeLoop } from "../../package/support/manual.mjs";

export const MARKER = "a text that only workers need";

export const MODULES = {
  "lib/thread.ts": `export const thread = (): string => globalThis.hasRunProgram ? "caller" : "worker";`,
  "lib/plain.ts": `import { currentTask } from "@scope/async-task/worker";
    import { thread } from "./thread.ts";
    import { VERSION } from "./version.ts";
    interface Unused { takesUpLines: true }
    export const where = (): string => currentTask() && thread();
    export const marker = (): string => "${MARKER}";
    export const version = (): string => VERSION;
    export const stack = (): string => new Error("on line 8").stack!;`,
  "lib/version.ts": `export const VERSION = "first";`,
  "lib/loop.ts": `import { thread } from "./thread.ts";
    export const where = (): string => thread();`,
  "lib/defined.ts": `import { defineTasks } from "@scope/async-task";
    import { thread } from "./thread.ts";
    export default defineTasks({ where: (): string => thread() }, { url: import.meta.url });`,
  "lib/program.ts": `import { AsyncExecutor, moduleTasks } from "@scope/async-task";
    import { parallel } from "@scope/async-task/parallel";
    import defined from "./defined.ts";
    import * as loop from "./loop.ts";

    // Frameworks run a program in threads of their own, so isMainThread would not tell.
    globalThis.hasRunProgram = true;

    export const tasks = moduleTasks<typeof import("./plain.ts")>(
      new URL("./plain.ts", import.meta.url),
    );
    export const stack = (): string => new Error("on line 12").stack!;

    export async function report(): Promise<string> {
      const executors = [new AsyncExecutor({ tasks }), new AsyncExecutor({ tasks: defined })];
      const cores = parallel(loop, new URL("./loop.ts", import.meta.url), { callerHelps: false });
      const threads = await Promise.all(executors.map((executor) => executor.call.where()));
      threads.push(...await cores.from([1]).map(loop.where).toArray());
      await Promise.all([...executors, cores].map((owner) => owner.close()));
      return threads.join(" ");
    }

    export const runHere = () => new AsyncExecutor({ tasks, parallelism: 0 }).call.where();`,
};

/** It prints "true late nested a b". */
export const AWKWARD = {
  "errors.ts": 'export class ParseError extends Error { name = "ParseError"; }',
  "a/tasks.ts": `import { AsyncExecutor, moduleTasks } from "@scope/async-task";
    import { ParseError } from "../errors.ts";
    export const who = () => "a";
    export function fail() { throw new ParseError(); }
    export async function nest() {
      const executor = new AsyncExecutor({ tasks: moduleTasks(new URL("../größe 1/inner.ts", import.meta.url)) });
      return await executor.call.who().finally(() => executor.close());
    }`,
  "b/tasks.ts": 'export const who = () => "b";',
  "größe 1/inner.ts": 'export const who = () => "nested";',
  "late.ts": `import { defineTasks } from "@scope/async-task";
    let value = "early";
    export default defineTasks({ read: () => value }, { url: import.meta.url });
    await new Promise((resolve) => setTimeout(resolve, 300));
    value = "late";`,
  "main.ts": `import { AsyncExecutor, moduleTasks } from "@scope/async-task";
    import { ParseError } from "./errors.ts";
    import tasks from "./late.ts";
    const a = new AsyncExecutor({ tasks: moduleTasks(new URL("./a/tasks.ts", import.meta.url), { errors: [ParseError] }) });
    const b = new AsyncExecutor({ tasks: moduleTasks(new URL("./b/tasks.ts", import.meta.url)) });
    const isRestored = a.call.fail().catch((error) => error instanceof ParseError);
    const calls = [isRestored, new AsyncExecutor({ tasks }).call.read(), a.call.nest(), a.call.who(), b.call.who()];
    console.log((await Promise.all(calls)).join(" "));`,
};

export const REPORT = "worker worker worker";

/** The README's two examples as they are written, and then the report. */
export const WITH_README = {
  ...MODULES,
  "tasks.ts": readmeFiles()["tasks.ts"],
  "executor.ts": readmeFiles()["main.ts"],
  "loop.ts": readmeLoop(),
  "main.ts": `import "./executor.ts";
    import "./loop.ts";
    import * as program from "./lib/program.ts";
    import { AsyncExecutor } from "@scope/async-task";
    Object.assign(globalThis, { program, AsyncExecutor });
    console.log(await program.report());`,
};

/** A script that is no module has no top-level `await`. */
export const WITHOUT_AWAIT = {
  ...MODULES,
  "main.ts": `import * as program from "./lib/program.ts";
    import { AsyncExecutor } from "@scope/async-task";
    Object.assign(globalThis, { program, AsyncExecutor });
    program.report().then(console.log);`,
};

/** The numbers that the README's examples print, which may come in either order. */
export const README_NUMBERS = ["348513", "55", "6765", "6765", "832040"];
export const numbersIn = (text) => text.match(/\d+/g)?.sort() ?? [];
