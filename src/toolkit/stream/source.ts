/** One thing that a stream says. Only `done` ends it. */
export type StreamEvent<T> = { kind: "data"; value: T } | { kind: "error"; error: unknown } | { kind: "done" };

/** What a stream pulls its events from, for one listener. */
export interface Source<T> {
  /**
   * Called one at a time, only when the listener wants an event, and never after `done` or `cancel`. A failure is an
   * error event: `next` itself neither throws nor rejects.
   */
  next(): Promise<StreamEvent<T>>;
  /** May be called in place of `next`, for an event that is ready. It saves promises where there are many. */
  tryNext?(): StreamEvent<T> | undefined;
  /** Called at most once, unless the listener has seen `done`. A `next` may be pending; it then need not settle. */
  cancel(): void | Promise<void>;
}

export const DONE: { kind: "done" } = { kind: "done" };

export function dataEvent<T>(value: T): StreamEvent<T> {
  return { kind: "data", value };
}

export function errorEvent(error: unknown): StreamEvent<never> {
  return { kind: "error", error };
}

/** Cancels `source`, with a failure as a rejection however it is raised. */
export async function cancelSource(source: Source<unknown>): Promise<void> {
  await source.cancel();
}
