// The scheduler against simulated workers that start and finish jobs behind its back, on seeded histories.
import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { Job, precedes, TimeEstimate } from "../../src/scheduler/job.ts";
import { JobQueue } from "../../src/scheduler/job_queue.ts";
import { Scheduler } from "../../src/scheduler/scheduler.ts";

class ModelJob extends Job {
  starts = 0;
  /** How it left the scheduler. */
  fate;
  constructor({ priority = 0, isShort = true, key, mayGoAhead = true, isGuarded = false, isBad = false }) {
    super(priority, key, new TimeEstimate());
    if (isShort) this.pace.record(10);
    Object.assign(this, { mayGoAhead, isGuarded, isBad });
  }
  end(fate) {
    assert.equal(this.fate, undefined, "a job ended twice");
    this.fate = fate;
  }
}

class ModelWorker {
  /** Sent and not started; started and not finished; finished and not yet reported. */
  inbox = [];
  running = [];
  outbox = [];
  given = 0;
  constructor(model, id) {
    Object.assign(this, { model, id, ahead: model.ahead });
  }
  get isCongested() {
    return this.inbox.length >= this.model.room;
  }
  send(job, isAhead) {
    if (job.isBad) throw new Error("cannot be cloned");
    this.model.checkSend(this, job, isAhead);
    this.inbox.push(job);
    this.given++;
    return 0;
  }
  recall(job) {
    if (this.ahead !== "recallable" || !this.inbox.includes(job)) return false;
    this.inbox.splice(this.inbox.indexOf(job), 1);
    this.given--;
    return true;
  }
  promote() {}
  start() {
    if (this.running.length === this.model.seats || this.inbox.length === 0) return;
    const job = this.inbox.shift();
    assert.equal(++job.starts, 1, "a job started twice");
    assert.equal(job.fate, undefined, "a job started after it had ended");
    this.running.push(job);
  }
  finish(index) {
    this.outbox.push(...this.running.splice(index % this.running.length, 1));
  }
  report() {
    for (const job of this.outbox.splice(0)) {
      this.model.scheduler.finish(job);
      job.end("finished");
    }
  }
}

class Model {
  jobs = [];
  workers = [];
  homes = new Map();
  now = 0;
  lastId = 0;
  constructor({ seats, ahead, quota, room = Infinity }) {
    Object.assign(this, { seats, ahead, quota, room });
    this.scheduler = new Scheduler(seats, (job) => job.end("refused"));
  }
  get live() {
    return this.jobs.filter((job) => !job.fate);
  }
  get unsent() {
    return this.live.filter((job) => !this.workers.some((w) => [w.inbox, w.running, w.outbox].flat().includes(job)));
  }
  checkSend(worker, job, isAhead) {
    assert.ok(worker.given < this.quota, "a worker was given more than its quota");
    assert.equal(worker.station.cancelled, 0, "a worker that may be killed was given a job");
    if (isAhead) assert.ok(job.mayGoAhead && this.ahead !== "never" && !worker.isCongested);
    if (isAhead && this.ahead === "unrecallable") assert.ok(!job.isGuarded && job.pace.estimate < 1000);
    for (const other of this.unsent) {
      assert.ok(other.key !== undefined || !precedes(other, job), "a job overtook one that precedes it");
    }
    if (job.key === undefined) return;
    assert.equal(this.live.find(({ key }) => key === job.key), job, "a key ran out of order, or overlapped");
    if (this.workers.includes(this.homes.get(job.key))) assert.equal(worker, this.homes.get(job.key), "a key moved");
    this.homes.set(job.key, worker);
  }
  join() {
    const worker = new ModelWorker(this, ++this.lastId);
    worker.station = this.scheduler.join(worker, this.quota);
    this.workers.push(worker);
  }
  crash(worker) {
    worker.report();
    this.workers.splice(this.workers.indexOf(worker), 1);
    const lost = this.scheduler.leave(worker.station, (job) => worker.inbox.includes(job));
    assert.deepEqual(new Set(lost), new Set(worker.running.filter((job) => !job.isCancelled)));
    for (const job of [...worker.running, ...worker.inbox.filter((job) => job.isCancelled)]) job.end("lost");
  }
  apply({ type, index, job }) {
    const worker = this.workers[index % this.workers.length];
    if (type === "add") {
      for (let i = 0; i <= index % 4; i++) this.scheduler.add(this.jobs[this.jobs.push(new ModelJob(job)) - 1]);
    } else if (type === "cancel") {
      const candidates = this.live.filter((job) => !job.isCancelled);
      const victim = candidates[index % candidates.length];
      if (!victim) return;
      const canBeRemoved = victim.starts === 0 && (this.ahead === "recallable" || this.unsent.includes(victim));
      assert.equal(this.scheduler.withdraw(victim), canBeRemoved);
      if (canBeRemoved) victim.end("withdrawn");
    } else if (type === "tick") this.scheduler.observe(this.now += index);
    else if (type === "join") this.workers.length < 3 && this.join();
    else if (type === "dispatch") this.dispatch();
    else if (worker) type === "crash" ? this.crash(worker) : worker[type](index);
  }
  dispatch() {
    this.scheduler.dispatch();
    const isOpen = ({ station }) => station.freeSeats > 0 && station.quota > 0;
    if (!this.workers.some(isOpen)) return;
    assert.ok(!this.unsent.some(({ key }) => key === undefined), "a job waits while a worker has a free seat");
    for (const { station, inbox } of this.ahead === "recallable" ? this.workers : []) {
      assert.ok(!station.ahead.toArray().some((job) => inbox.includes(job)), "a job was not taken over");
    }
  }
  checkBooks() {
    assert.deepEqual(new Set(this.scheduler.jobs()), new Set(this.live));
    const seated = this.workers.flatMap(({ station }) => station.seated.toArray());
    assert.equal(this.scheduler.running, seated.filter((job) => !job.isCancelled).length);
    for (const { station } of this.workers) {
      const held = [...station.seated.toArray(), ...station.ahead.toArray()];
      assert.equal(station.load, held.reduce((sum, job) => sum + job.weight, 0));
      assert.ok(station.seated.size <= this.seats && (station.ahead.size === 0 || station.seated.size === this.seats));
    }
  }
  /** Lets the workers run, replacing those that are used up. Every job has to end. */
  runOut() {
    for (let round = 0; this.live.length > 0; round++) {
      assert.ok(round < 1000, "a job never ended");
      for (const worker of this.workers.filter(({ station }) => station.quota === 0 && station.isIdle)) {
        this.crash(worker);
      }
      if (this.workers.length === 0) this.join();
      this.dispatch();
      for (const worker of this.workers) for (const step of ["start", "finish", "report"]) worker[step](0);
    }
  }
}

const mostly = (usual, ...rare) => fc.constantFrom(usual, usual, usual, usual, usual, ...rare);
const command = fc.record({
  type: fc.constantFrom(
    ..."add add add dispatch dispatch dispatch start start finish finish report report cancel tick join join crash"
      .split(" "),
  ),
  index: fc.nat(30),
  job: fc.record({
    priority: mostly(0, 1, -1),
    isShort: mostly(true, false),
    key: mostly(undefined, "a", "b"),
    mayGoAhead: mostly(true, false),
    isGuarded: mostly(false, true),
    isBad: fc.nat(20).map((n) => n === 7),
  }),
});

for (const ahead of ["recallable", "unrecallable", "never"]) {
  test(`every job ends once, starts at most once and keeps its order, with ${ahead} sending ahead`, () => {
    const setUp = fc.record({
      seats: mostly(1, 2, 3),
      ahead: fc.constant(ahead),
      quota: mostly(Infinity, 1, 5),
      room: mostly(Infinity, 0, 3),
    });
    const fates = new Set();
    fc.assert(
      fc.property(setUp, fc.array(command, { minLength: 30, maxLength: 80 }), (options, commands) => {
        const model = new Model(options);
        model.join();
        for (const each of commands) {
          model.apply(each);
          model.checkBooks();
        }
        model.runOut();
        model.checkBooks();
        assert.equal(model.scheduler.demand, 0);
        for (const job of model.jobs) fates.add(job.fate);
      }),
      { seed: 5, numRuns: ahead === "recallable" ? 1200 : 400 },
    );
    assert.deepEqual([...fates].sort(), ["finished", "lost", "refused", "withdrawn"]);
  });
}

test("jobs that wait behind a stalled worker go to a busy one that is moving", () => {
  const model = new Model({ seats: 1, ahead: "recallable", quota: Infinity });
  model.join();
  model.join();
  for (const _ of [1, 2, 3]) model.apply({ type: "add", index: 3, job: {} });
  model.dispatch();
  const [stalled, moving] = model.workers;
  stalled.start();
  model.scheduler.observe(0);
  for (const step of ["start", "finish", "report"]) moving[step](0);
  model.scheduler.observe(100);
  model.dispatch();
  assert.deepEqual([stalled.inbox.length, moving.inbox.length], [0, 10]);
});

test("a queue of a million jobs gives them up in order, with a few looks at each", () => {
  const SIZE = 1_000_000;
  let looks = 0;
  const queue = new JobQueue();
  const jobs = [];
  class Counted {
    place;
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
  for (let order = 0; order < SIZE; order += 7) jobs[order].place.remove(jobs[order]);
  let taken = 0;
  for (let previous, job; (job = queue.peek()); previous = job, taken++) {
    if (previous && !precedes(previous, job)) assert.fail(`${job.order} came after ${previous.order}`);
    job.place.remove(job);
  }
  assert.equal(taken, SIZE - Math.ceil(SIZE / 7));
  assert.ok(looks < SIZE * 2 * Math.log2(SIZE), `${looks / SIZE} looks at each`);
});
