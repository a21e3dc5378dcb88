// Calling a task's function, and sending what comes of it.
import { isThenable } from "../base/deferred.ts";
import { MORE, REPORT_START } from "../wire/protocol.ts";
import { Context } from "./context.ts";
import { beginsStream, streamValues } from "./generator.ts";
import type { ServedTask } from "./served_task.ts";

/** Runs a task, and in a batch the items that follow it, until one has to be awaited. The rest then follow that one. */
export function runTask(first: ServedTask, startedAt: number): void {
  let task: ServedTask | undefined = first;
  while (task) task = runOneItem(task, startedAt);
}

/** Returns the next item of the batch, if this one has ended at once. */
function runOneItem(task: ServedTask, startedAt: number): ServedTask | undefined {
  const { input } = task;
  task.input = undefined;
  task.isRunning = true;
  if (task.isCancelled) return finish(task, false, undefined, startedAt);
  if (task.kind & REPORT_START) task.server.link.flush();

  const { running } = task.server;
  const context = new Context(task);
  task.object?.callStarted(task);
  let returned;
  let pending: PromiseLike<unknown> | undefined;
  try {
    running.context = context;
    // Called directly, the task is compiled into this loop, where Node has run its own loops at half their speed.
    returned = Reflect.apply(task.run, undefined, [input, context]);
    running.context = undefined;
    if (isThenable(returned)) pending = returned;
    else if (beginsStream(task, returned)) pending = streamValues(task, context, returned);
  } catch (error) {
    running.context = undefined;
    return finish(task, false, error, startedAt);
  }
  if (!pending) return finish(task, true, returned, startedAt);
  // The call of an object keeps no place while it awaits, as what it waits for may need one.
  if (task.object) task.sayIfAwaiting();
  finishLater(task, context, pending, startedAt);
  return undefined;
}

async function finishLater(
  task: ServedTask,
  context: Context,
  pending: PromiseLike<unknown>,
  startedAt: number,
): Promise<void> {
  let isSuccess = true;
  let outcome;
  try {
    outcome = await pending;
    // An async function may return a generator too.
    if (beginsStream(task, outcome)) outcome = await streamValues(task, context, outcome);
  } catch (error) {
    isSuccess = false;
    outcome = error;
  }
  const next = finish(task, isSuccess, outcome, startedAt);
  if (next) runTask(next, startedAt);
  task.server.runLoop.work();
}

/** Returns the next item of its batch. That is claimed first, so that the last outcome can say that it is the last. */
function finish(task: ServedTask, isSuccess: boolean, outcome: unknown, startedAt: number): ServedTask | undefined {
  const { link, tasks, runLoop, init } = task.server;
  const next = task.claimNextItem();
  if (next) {
    tasks.set(next);
    task.end(isSuccess, outcome, init.isObserved ? performance.now() - startedAt : 0, MORE);
    link.flush();
  } else {
    task.end(isSuccess, outcome, performance.now() - startedAt, 0);
    runLoop.ended(task);
  }
  return next;
}
