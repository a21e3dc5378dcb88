import assert from "node:assert/strict";

/** An observer that keeps its events. */
export function recorder() {
  const events = [];
  const tasks = () => events.filter(({ type }) => type === "task");
  return Object.assign((event) => void events.push(event), {
    events,
    tasks,
    /** The task events since the last call, as "name outcome", with "unstarted" if no worker had it. */
    take() {
      const lines = tasks().map(({ name, outcome, workerId }) => `${name} ${outcome}${workerId ? "" : " unstarted"}`);
      events.length = 0;
      return lines;
    },
    workers: () => events.filter(({ type }) => type === "worker").map(({ workerId, state }) => `${workerId} ${state}`),
  });
}

/** The step of the coarsest `performance.now()`, in Firefox and Safari, twice over. */
export const TICK = 2;

export const startOf = ({ time, executionTime }) => time - executionTime;

/** Holds this thread for at least `ms`. */
export function block(ms) {
  for (const end = performance.now() + ms; performance.now() < end;);
}

export function assertNoOverlap(events) {
  const lastEnd = new Map();
  for (
    const event of events.filter(({ workerId }) => workerId).sort((a, b) => startOf(a) - startOf(b) || a.time - b.time)
  ) {
    const overlap = (lastEnd.get(event.workerId) ?? 0) - startOf(event);
    assert.ok(overlap < 1e-6, `${JSON.stringify(event)} overlaps the task before it by ${overlap} ms`);
    lastEnd.set(event.workerId, event.time);
  }
}

/** Checks that the events add up to the executor's own counts, which they do where nothing is retried. */
export function assertCounted(events, { info: { completed, failed, cancelled } }) {
  const counts = { completed: 0, failed: 0, cancelled: 0 };
  for (const { outcome } of events) counts[outcome]++;
  assert.deepEqual(counts, { completed, failed, cancelled });
}

/** An event as an executor would give it, for a task that ran for `executionTime` from `start`. */
export function taskEvent(start, executionTime, more) {
  const usual = { type: "task", executorId: 1, name: "work", outcome: "completed", workerId: 1, waitTime: 0 };
  return { ...usual, inMap: false, time: start + executionTime, executionTime, ...more };
}

export function workerEvent(time, state, more) {
  return { type: "worker", time, executorId: 1, workerId: 1, state, maxWorkers: 1, tasksPerWorker: 1, ...more };
}
