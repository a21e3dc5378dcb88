import assert from "node:assert/strict";
import { type Stream, Task } from "@scope/async-task";

const { setTimeout: realSetTimeout, clearTimeout: realClearTimeout } = globalThis;

/** Resolves once every promise callback that can run has run. */
export const flush = () => new Promise<void>((resolve) => realSetTimeout(resolve));

export const never = <T = never>() => new Promise<T>(() => {});

export function fail(error: unknown): never {
  throw error;
}

/** What `promise` rejects with. */
export function rejection(promise: PromiseLike<unknown>): PromiseLike<unknown> {
  return promise.then(() => assert.fail("expected a rejection"), (error) => error);
}

/** Asserts that each call throws an error of its class whose message names the option and what was received. */
export function assertRefused(cases: [call: () => unknown, type: ErrorConstructor, option: string][]) {
  for (const [call, type, option] of cases) {
    const message = `"${option}" must`;
    assert.throws(call, (e) => e instanceof type && e.message.includes(message) && e.message.includes("received"));
  }
}

/** What reaches `Task.onUnobservedError` while `body` runs. */
export async function reportsOf(body: () => unknown): Promise<unknown[]> {
  const reports: unknown[] = [];
  const original = Task.onUnobservedError;
  Task.onUnobservedError = (error) => reports.push(error);
  try {
    await body();
    await flush();
  } finally {
    Task.onUnobservedError = original;
  }
  return reports;
}

/** An abort controller whose `listeners` are those now on its signal. */
export function watchedController() {
  const controller = new AbortController();
  const { signal } = controller;
  const listeners = new Set<unknown>();
  const add = signal.addEventListener.bind(signal), remove = signal.removeEventListener.bind(signal);
  Object.assign(signal, {
    addEventListener: (...args: Parameters<typeof add>) => (listeners.add(args[1]), add(...args)),
    removeEventListener: (...args: Parameters<typeof remove>) => (listeners.delete(args[1]), remove(...args)),
  });
  return { signal, listeners, abort: (reason?: unknown) => controller.abort(reason) };
}

export interface Timers {
  /** The delays of the timers that are set, oldest first. */
  pending(): number[];
  /** Fires the oldest timer, lets promises run, and returns its delay. */
  fire(): Promise<number>;
}

/** Runs `body` with timers that fire only when it says so, and asserts that it leaves none set. */
export async function withTimers(body: (timers: Timers) => unknown): Promise<void> {
  const timers = new Set<{ callback: () => void; ms: number }>();
  Object.assign(globalThis, {
    setTimeout(callback: () => void, ms = 0) {
      const timer = { callback, ms };
      timers.add(timer);
      return timer;
    },
    clearTimeout: (timer: never) => timers.delete(timer) || realClearTimeout(timer),
  });
  const pending = () => [...timers].map(({ ms }) => ms);
  try {
    await body({
      pending,
      async fire() {
        await flush();
        const [timer] = timers;
        assert.ok(timer, "no timer is set");
        timers.delete(timer);
        timer.callback();
        await flush();
        return timer.ms;
      },
    });
    assert.deepEqual(pending(), [], "timers were left behind");
  } finally {
    Object.assign(globalThis, { setTimeout: realSetTimeout, clearTimeout: realClearTimeout });
  }
}

/** Listens to `stream` and logs its events: values as they are, errors as `{ error }`, and the end as `"done"`. */
export function record<T>(stream: Stream<T>) {
  const events: unknown[] = [];
  let end!: (events: unknown[]) => void;
  const ended = new Promise<unknown[]>((resolve) => end = resolve);
  const subscription = stream.listen((value) => events.push(value), {
    onError: (error) => events.push({ error }),
    onDone: () => (events.push("done"), end(events)),
  });
  return { events, ended, subscription };
}

/** An endless iterable of 0, 1, 2, … that tells how far it was read and whether it has cleaned up. */
export function counter() {
  const state = { pulled: 0, isClosed: false };
  async function* values() {
    try {
      while (true) yield state.pulled++;
    } finally {
      await flush();
      state.isClosed = true;
    }
  }
  return { state, values: values() };
}
