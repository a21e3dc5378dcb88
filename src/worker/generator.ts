import { isGenerator, isGeneratorFunction } from "../base/generators.ts";
import { nextTurn } from "../platform/event_loop.ts";
import { SLICE_MS } from "../wire/pacing.ts";
import { GENERATOR, MAY_STREAM, STREAMED } from "../wire/protocol.ts";
import type { Context } from "./context.ts";
import { withContext } from "./current_task.ts";
import type { ServedTask } from "./served_task.ts";

/** Whether the values of `returned` have to be streamed. A caller that takes either kind of task is told if so. */
export function beginsStream(task: ServedTask, returned: unknown): boolean {
  if (task.isStreaming) return false;
  if (task.kind & STREAMED) return true;
  if (!(task.kind & MAY_STREAM) || !isGenerator(returned)) return false;
  const { link, registry } = task.server;
  link.send(GENERATOR, task.ticket, 0, isGeneratorFunction(registry.tasks[task.name]));
  return true;
}

/** Sends the values of a generator task for as long as the caller gives credit. Stopping early runs its `finally`. */
export async function streamValues(task: ServedTask, context: Context, returned: unknown): Promise<void> {
  task.isStreaming = true;
  const values = iteratorOf(returned);
  if (!values) throw new TypeError(`Cannot stream task "${task.name}": it is not a generator. Call it with run().`);
  const takeStep = (): IteratorResult<unknown> | Promise<IteratorResult<unknown>> => values.next();
  let turnedAt = performance.now();
  try {
    while (!task.checkCancelled()) {
      if (task.credit === 0) {
        await new Promise<void>((resume) => task.onCredit = resume);
      } else if (performance.now() - turnedAt > SLICE_MS) {
        await new Promise<void>(nextTurn);
        turnedAt = performance.now();
      } else {
        const step = await withContext(task.server.running, context, takeStep);
        if (step.done || task.isCancelled) return;
        task.credit--;
        task.yield(step.value);
      }
    }
  } finally {
    await values.return?.(undefined);
  }
}

/** A task whose type says `Iterable` may return any. */
function iteratorOf(returned: unknown): Iterator<unknown> | AsyncIterator<unknown> | undefined {
  if (typeof returned !== "object" || returned === null) return undefined;
  const values = returned as Partial<Iterator<unknown> & Iterable<unknown> & AsyncIterable<unknown>>;
  if (typeof values.next === "function") return values as Iterator<unknown>;
  return values[Symbol.asyncIterator]?.() ?? values[Symbol.iterator]?.();
}
