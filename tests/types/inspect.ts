// Compile-time tests: this file is type-checked and never run.
import { AsyncExecutor, defineTasks, type ExecutorEvent } from "@scope/async-task";
import { metrics, trace } from "@scope/async-task/inspect";
import { typeOf } from "../support/type_of.ts";

const tasks = defineTasks({ square: (n: number) => n * n });
const stats = metrics();

function log(event: ExecutorEvent): void {
  if (event.type === "task") typeOf(event.outcome).is<"completed" | "failed" | "cancelled">();
  else typeOf(event.state).is<"ready" | "retired" | "crashed">();
}

new AsyncExecutor({ tasks, observe: stats, callerStacks: true });
new AsyncExecutor({ tasks, observe: [stats, trace({ maxEvents: 10 }), log] });
typeOf(stats.snapshot().tasks.square.waitTime.p99).is<number>();
// @ts-expect-error: it has to be called.
new AsyncExecutor({ tasks, observe: trace });
