import assert from "node:assert/strict";
import { test } from "node:test";
import { DEFAULT_SETTINGS } from "../../src/calls/settings.ts";
import { Job, precedes, TimeEstimate } from "../../src/scheduler/job.ts";
import { JobQueue } from "../../src/scheduler/job_queue.ts";
import { Scheduler } from "../../src/scheduler/scheduler.ts";

/** A scheduler with two workers that start nothing, and `count` short jobs. */
function dispatched(ahead, count) {
  const scheduler = new Scheduler(2, 1, assert.fail);
  const endpoint = { ahead, send: () => 0, recall: () => ahead === "recallable", activate() {}, release() {} };
  for (const id of [1, 2]) scheduler.open(scheduler.createLoad({ ...endpoint, id }, Infinity));
  const estimate = new TimeEstimate();
  estimate.record(10);
  for (let n = 0; n < count; n++) scheduler.add(new Job({ settings: DEFAULT_SETTINGS, size: 1 }, undefined, estimate));
  scheduler.dispatch();
  return scheduler;
}

const aheadCounts = ({ workers }) => workers.map(({ ahead }) => ahead.size);

test("jobs that wait behind a stalled worker go to a busy one that is moving", () => {
  const scheduler = dispatched("recallable", 12);
  scheduler.observe(0);
  scheduler.finish(scheduler.workers[1].active.first);
  scheduler.observe(100);
  scheduler.dispatch();
  assert.deepEqual(aheadCounts(scheduler), [0, 9]);
});

test("jobs that cannot be recalled at once go ahead only from a long queue", () => {
  assert.deepEqual(aheadCounts(dispatched("on request", 2 + 31)), [0, 0]);
  assert.deepEqual(aheadCounts(dispatched("on request", 2 + 32)), [16, 16]);
});

test("a queue of a million jobs gives them up in order, with a few looks at each", () => {
  const SIZE = 1_000_000;
  let looks = 0;
  const queue = new JobQueue();
  const jobs = [];
  class Counted {
    container;
    previous;
    next;
    heapIndex = -1;
    constructor(order) {
      this.order = order;
    }
    get priority() {
      looks++;
      return this.order % 10 === 0 ? (this.order * 7919) % 1001 - 500 : 0;
    }
  }
  for (let order = 0; order < SIZE; order++) queue.push(jobs[order] = new Counted(order));
  for (let order = 0; order < SIZE; order += 7) jobs[order].container.remove(jobs[order]);
  let taken = 0;
  for (let previous, job; (job = queue.peek()); previous = job, taken++) {
    if (previous && !precedes(previous, job)) assert.fail(`${job.order} came after ${previous.order}`);
    job.container.remove(job);
  }
  assert.equal(taken, SIZE - Math.ceil(SIZE / 7));
  assert.ok(looks < SIZE * 2 * Math.log2(SIZE), `${looks / SIZE} looks at each`);
});
