// One seeded history of the whole host: a program uses an executor at random, while its workers, their mail and the timers
// move in any order. The checks that must hold at every step are in the tasks and in `#watch`.
import assert from "node:assert/strict";
import { AsyncExecutor } from "../../src/executor/async_executor.ts";
import { AsyncTask } from "../../src/tasks/async_task.ts";
import { defineTasks } from "../../src/tasks/define_tasks.ts";
import { moduleTasks } from "../../src/tasks/module_tasks.ts";
import { callback } from "../../src/values/callback.ts";
import { currentTask } from "../../src/worker/current_task.ts";
import { seeded } from "../support/random.ts";
import { Clock } from "./clock.ts";
import { watchJobStates } from "./job_states.ts";
import { SimulatedWorker } from "./worker.ts";

const never = () => new Promise(() => {});

export class History {
  /** Everything that was submitted, by its id. */
  calls = [];
  workers = [];
  /** Every object that was asked for. */
  objects = [];
  /** Each lets a callback answer. */
  gates = [];
  /** What the program awaits. */
  pending = new Set();
  faults = [];

  constructor(seed, tally) {
    Object.assign(this, seeded(seed));
    const { pick } = this;
    this.tally = tally;
    this.isWebWorker = pick(false, false, true);
    // A plain module has no context and no hooks. A host without the tasks cannot tell which are generators.
    this.isPlainModule = pick(false, false, true);
    this.hostHasTasks = pick(true, false);
    this.options = {
      parallelism: pick(1, 2, 3),
      tasksPerWorker: pick(1, 1, 1, 3),
      sequential: this.random() < 0.1,
      sharedMemory: pick(true, false),
      maxQueue: pick(Infinity, Infinity, 0, 3),
      recycleAfter: pick(Infinity, Infinity, 1, 4, 50),
      minWorkers: pick(0, 0, 1),
      idleTimeout: pick(30_000, 10),
      killAfter: pick(0, 50),
      startTimeout: pick(30_000, 3000),
    };
  }

  async run() {
    const clock = this.clock = new Clock(this.random);
    const stopWatching = watchJobStates((move, isAllowed) => {
      this.#check(isAllowed, `a job went from ${move}`);
      this.#count(move);
    });
    try {
      const worker = () => {
        this.workers.push(new SimulatedWorker(this.isWebWorker, (worker) => this.#defineTasks(worker)));
        return this.workers.at(-1).handle;
      };
      this.tasks = this.hostHasTasks ? this.#defineTasks(undefined) : undefined;
      this.executor = new AsyncExecutor({ ...this.options, tasks: this.tasks, worker, logger() {} });
      for (let step = 0; step < 120; step++) await this.#step();
      await this.#runOut();
      this.#check(!this.#isKeptAlive() || this.isWebWorker, "an idle executor keeps the program alive");
      this.#checkNothingIsKept();
      this.#await("close", this.executor.close());
      await this.#runOut();
      this.#checkObjectsAreFreed();
      const { queued, running, workers, restarts } = this.executor.info;
      assert.deepEqual([queued, running, workers], [0, 0, []]);
      this.#count("restart", restarts);
    } finally {
      clock.restore();
      stopWatching();
    }
  }

  /** Nothing is pending. All that a worker may still hold is the objects that nobody has disposed of. */
  #checkNothingIsKept() {
    const { pool, scheduler } = AsyncExecutor.internals.backendOf(this.executor);
    const housed = pool.workers.reduce((sum, { load }) => sum + load.objects.size, 0);
    const undisposed = this.objects.filter(({ handle, disposal }) => handle && !disposal).length;
    assert.ok(housed <= undisposed, "a worker is kept for an object that is gone");
    assert.deepEqual([scheduler.running, scheduler.demand, this.executor.info.queued], [0, 0, 0]);
  }

  #checkObjectsAreFreed() {
    const mayHaveLostSome = this.executor.info.restarts > 0 || this.wasForced;
    for (const { worker, timesDisposed } of this.objects) {
      assert.ok(timesDisposed <= 1, "an object was disposed twice");
      assert.ok(timesDisposed === 1 || !worker || worker.isOverdue || mayHaveLostSome, "an object was never disposed");
      this.#count("disposed", timesDisposed);
    }
  }

  #count(event, times = 1) {
    this.tally[event] = (this.tally[event] ?? 0) + times;
  }

  /** Not an assertion, which the library would catch and pass on as a task's error. */
  #check(holds, fault) {
    if (!holds) this.faults.push(fault);
  }

  async #settle() {
    await this.clock.settle();
    this.#check(
      this.pending.size === 0 || this.isWebWorker || this.#isKeptAlive(),
      "the program would exit while it awaits the executor",
    );
    this.#check(this.executor.info.workers.length <= this.options.parallelism, "there are too many workers");
    assert.deepEqual(this.faults, []);
  }

  #isKeptAlive() {
    return [...this.clock.timers].some(({ keepsAlive }) => keepsAlive) ||
      this.workers.some((worker) => worker.keepsAlive && (!worker.isDead || worker.toHost.length > 0));
  }

  #moves() {
    const answer = () => this.gates.splice(this.gates.indexOf(this.pick(...this.gates)), 1)[0]();
    return [...this.workers.flatMap((worker) => worker.moves(this.pick)), ...this.gates.length > 0 ? [answer] : []];
  }

  async #step() {
    const { pick, clock } = this;
    const kind = pick(
      "act",
      "act",
      "act",
      "move",
      "move",
      "move",
      "flow",
      "time",
      this.random() < 0.4 ? "fault" : "move",
    );
    if (kind === "act") {
      do this.#act(); while (this.random() < 0.3);
    } else if (kind === "time") {
      // Timers overtake the mail, as they do on a busy host.
      clock.now += pick(0, 0, 30, 2000);
      for (const worker of this.workers) worker.isOverdue ||= worker.hasMail || worker.blocked;
      for (let left = pick(1, 5, 50); left > 0 && clock.fire(200); left--) await this.#settle();
    } else if (kind === "fault") {
      const worker = pick(...this.workers.filter(({ isDead, blocked }) => !isDead && blocked !== "native"));
      const fault = pick("crash", "die", "block", "block");
      // A web worker that dies unheard is noticed by nobody.
      if (worker && fault === "block") worker.blocked = !worker.blocked;
      else if (worker) worker[this.isWebWorker ? "crash" : fault]();
    } else {
      for (let left = kind === "flow" ? 30 : 1; left > 0 && this.#moves().length > 0; left--) {
        pick(...this.#moves())();
        await this.#settle();
      }
    }
    await this.#settle();
  }

  /** Lets everything move that can. Nothing may be pending when nothing can. */
  async #runOut() {
    for (const worker of this.workers) if (worker.blocked === true) worker.blocked = false;
    for (let steps = 0;; steps++) {
      await this.#settle();
      assert.ok(steps < 20_000, "it never comes to rest");
      const move = this.pick(...this.#moves());
      if (move) move();
      else if (!this.clock.fire(this.pending.size > 0 ? Infinity : 100)) break;
    }
    assert.deepEqual([...this.pending], [], "nothing can move, and yet these are pending");
  }

  #defineTasks(worker) {
    const work = (input, context) => {
      const { id = input, ask } = Object(input);
      const call = this.#begin(id, worker);
      const end = (outcome = id) => {
        call.runsOn.delete(worker);
        call.ran = this.clock.now - call.startedAt;
        call.finishedOn = worker;
        return outcome;
      };
      if (call.does === "async") return (call.finishedOn = worker, Promise.resolve().then().then(end));
      if (call.does === "wait") return worker.gate().then(end);
      if (call.does === "talk") return context.channel.waitMessage().finally(end);
      if (call.does === "ask") return Promise.all([ask(), ask()]).then(() => id).finally(end);
      if (call.does === "recurse") return this.#recurse(call, worker).then(() => id).finally(end);
      if (call.does === "throw") throw end(Object.assign(new Error(), { code: `thrown ${id}` }));
      if (call.does === "crash") worker.crash();
      if (call.does === "native") worker.blocked = "native";
      return call.does === "return" ? end() : never();
    };
    function* valuesOf(call, ask) {
      try {
        for (let n = 0; n < 5; n++) {
          if (n === call.id % 5) ask?.();
          yield n;
        }
      } finally {
        call.runsOn.delete(worker);
      }
    }
    const begin = (id) => this.#begin(id, worker);
    const generators = {
      *generate(input) {
        const { id = input, ask } = Object(input);
        yield* valuesOf(begin(id), ask);
      },
      returnGenerator(id) {
        const values = valuesOf(begin(id));
        // One that is closed before its first step skips its `finally`.
        const finish = values.return.bind(values);
        return Object.assign(values, { return: () => (end(id), finish()) });
      },
    };
    const end = (id) => this.calls[id].runsOn.delete(worker);
    const { objects } = this;
    class Box {
      constructor(index) {
        this.record = Object.assign(objects[index], { worker, timesMade: objects[index].timesMade + 1 });
      }
      work(input) {
        return work(input);
      }
      [Symbol.dispose]() {
        this.record.timesDisposed++;
      }
    }
    if (this.isPlainModule) return moduleTasks({ work: (...args) => work(args.at(-1)), Box, ...generators });
    class Work extends AsyncTask {
      run(context) {
        return work(this.parameters, context);
      }
    }
    const hook = () => this.random() < 0.3 ? worker.gate() : undefined;
    const setup = () => this.random() < 0.03 ? Promise.reject(new Error("no setup")) : hook();
    const teardown = () => this.random() < 0.1 ? never() : hook();
    return defineTasks({ work, Work, Box, ...generators }, { setup, teardown });
  }

  /** It waits for all its subtasks, or ends with the first and leaves the others to be cancelled. */
  #recurse(parent, worker) {
    const { call } = currentTask();
    const depth = (parent.depth ?? 0) + 1;
    const subtasks = Array.from({ length: this.pick(1, 2, 3) }, () => {
      const usual = this.pick("return", "async", "wait", "throw", depth < 3 ? "recurse" : "wait");
      const child = this.#newCall(this.random() < 0.03 ? "crash" : usual, {}, { key: undefined, depth });
      (parent.subtasks ??= []).push(child);
      return call.work(child.id).then(
        (result) => this.#check(result === child.id, `subtask ${child.id} gave ${result}`),
        (error) => this.#check(error !== undefined, `subtask ${child.id} failed with nothing`),
      ).then(() => worker.isDead || this.#count("subtask"));
    });
    return this.pick(true, true, false) ? Promise.all(subtasks) : Promise.race(subtasks);
  }

  /** A callback that answers at once, later, or after it has waited for another task. */
  #newCallback(call) {
    return callback(() => {
      this.#check(!call.hasSettled || call.object, `the callback of task ${call.id} ran after that had ended`);
      this.#count("answered");
      const how = this.pick("now", "later", this.options.sequential ? "later" : "pool");
      if (how === "later") return new Promise((answer) => this.gates.push(answer));
      if (how !== "pool") return undefined;
      this.#count("called back into the pool");
      const { object } = call;
      return object && this.random() < 0.5 ? this.#callMethod(object, "return", {}) : this.#submit("return", {});
    });
  }

  #inputOf(call) {
    return call.does === "ask" ? { id: call.id, ask: this.#newCallback(call) } : call.id;
  }

  #begin(id, worker) {
    const call = this.calls[id];
    this.#check(++call.starts <= call.allowedStarts, `task ${id} started twice`);
    this.#check(!call.mustNotStart, `task ${id} started after it was cancelled`);
    for (const other of call.key === undefined ? [] : this.calls.filter(({ key }) => key === call.key)) {
      this.#check([...other.runsOn].every(({ isDead }) => isDead), `task ${id} overlaps ${other.id} of its key`);
      this.#check(
        call.mayStartLate || other.mayStartLate || other.id <= id || other.starts === 0,
        `task ${other.id} overtook ${id}`,
      );
    }
    this.#check(!call.isBroadcast || !(worker.latest > id), `task ${worker.latest} came before the broadcast ${id}`);
    // On a sequential executor a broadcast waits for its turn, and a subtask has that of its parent.
    const hasEarlierTurn = this.options.sequential && call.depth > 0;
    if (call.object) this.#checkMethod(call, worker);
    else if (!call.isBroadcast && !hasEarlierTurn) worker.latest = Math.max(worker.latest ?? 0, id);
    // It could block or crash, while the other lacks only microtasks to end.
    this.#check(!worker.finishing?.runsOn.has(worker), `the result of ${worker.finishing?.id} waits for task ${id}`);
    if (call.does === "async") worker.finishing = call;
    call.runsOn.add(worker);
    call.startedAt = this.clock.now;
    return call;
  }

  #checkMethod({ id, object, options }, worker) {
    this.#count("method");
    this.#check(object.worker === worker && object.timesMade === 1, `call ${id} did not find its object`);
    this.#check(object.timesDisposed === 0, `call ${id} started after its object was disposed`);
    if (options.key !== undefined || options.retry) return;
    this.#check(!(object.latest > id), `call ${object.latest} overtook ${id} of its object`);
    object.latest = id;
  }

  #newCall(does, options = {}, fields = {}) {
    const key = this.options.sequential ? "all" : options.key;
    const allowedStarts = options.retry ? 2 : 1;
    const call = { id: this.calls.length, does, options, key, allowedStarts, starts: 0, runsOn: new Set(), ...fields };
    this.calls.push(call);
    return call;
  }

  #drawOptions() {
    const options = {};
    if (this.random() < 0.3) options.key = this.pick("a", "b");
    if (this.random() < 0.15) options.priority = this.pick(-1, 1);
    if (this.random() < 0.15) options.timeout = this.pick(5, 500);
    if (this.random() < 0.15) options.retry = { maxRetries: 1, retryDelay: this.pick(0, 20) };
    return options;
  }

  #await(what, promise) {
    const entry = { what };
    this.pending.add(entry);
    return promise.catch((error) => {
      this.#check(
        /^(WORKER_|EXECUTOR_CLOSED|QUEUE_FULL|TIMEOUT|OBJECT_LOST)/.test(error.code),
        `${what} threw ${error.stack}`,
      );
    }).finally(() => this.pending.delete(entry));
  }

  #submit(does, options, wasLetIn = false) {
    const call = this.#newCall(does, options);
    const execution = call.execution = this.#startWork(this.#inputOf(call), options);
    if (does === "talk" && !execution.isTerminated) execution.channel.send(call.id);
    execution.onExit(() => this.#watch(call, execution, wasLetIn));
    return this.#await(`task ${call.id}`, execution.catch(() => {}));
  }

  #callMethod(object, does, options) {
    const call = this.#newCall(does, options, { object });
    const execution = call.execution = this.executor.with(options, object.handle).work(this.#inputOf(call));
    execution.onExit(() => this.#watch(call, execution, false));
    return this.#await(`call ${call.id}`, execution.catch(() => {}));
  }

  async #createObject() {
    const object = { timesMade: 0, timesDisposed: 0 };
    object.handle = await this.executor.create.Box(this.objects.push(object) - 1);
  }

  #useObject(options) {
    const object = this.pick(...this.objects.filter(({ handle }) => handle).slice(-3));
    if (!object || this.random() < 0.2) return void this.#await("an object", this.#createObject());
    for (let left = this.pick(1, 1, 6); left > 0; left--) {
      const does = this.random() < 0.04 ? "crash" : this.pick("return", "async", "wait", "throw", "ask", "recurse");
      this.#callMethod(object, does, options);
    }
    if (this.random() < 0.25) object.disposal = this.#await("a disposal", object.handle[Symbol.asyncDispose]());
  }

  async #submitFunction(key) {
    const error = await this.executor.run("work", () => {}, { key }).catch((error) => error);
    if (error.code !== "CLONE") throw error;
  }

  /** Submits a task in any of the ways that there are. */
  #startWork(id, options) {
    const { executor } = this;
    const form = this.pick("run", "call", this.hostHasTasks && !this.isPlainModule ? "execute" : "run");
    this.#count(form);
    if (form === "run") return executor.run("work", id, options);
    if (form === "execute") return executor.execute(new this.tasks.tasks.Work(id), options);
    const functions = Object.keys(options).length > 0 ? executor.with(options) : executor.call;
    return this.isPlainModule ? functions.work("another argument", id) : functions.work(id);
  }

  /** The same for a generator. A call that is awaited first gets its listener late. */
  async #startGenerator() {
    const name = this.pick("generate", "returnGenerator");
    const call = this.#newCall("count", {}, { mayStartLate: true });
    // A generator may wait for a callback and for its listener at once.
    const id = name === "generate" && this.random() < 0.5 ? { id: call.id, ask: this.#newCallback(call) } : call.id;
    const form = this.pick("stream", "with", "awaited with");
    this.#count(form);
    if (form === "stream") return { values: this.executor.stream(name, id, { buffer: 1 }) };
    const values = this.executor.with({ buffer: 1 })[name](id);
    // A map on a closed executor never reads it.
    values.ignore?.();
    return { values: form === "with" ? values : await values };
  }

  #watch(call, execution, wasLetIn) {
    const { id, options: { timeout = Infinity, retry } } = call;
    const code = execution.isCompleted ? "ok" : execution.isCancelled ? "cancelled" : execution.error.code;
    const isAllowed = {
      ok: () => execution.result === id && call.starts > 0 && !(call.ran > timeout + 1),
      cancelled: () => execution.error === id,
      [`thrown ${id}`]: () => true,
      TIMEOUT: () => timeout < Infinity && call.starts > 0,
      QUEUE_FULL: () => this.options.maxQueue < Infinity && !wasLetIn,
      // A result survives its worker, unless the host gave that worker up before its mail could come.
      WORKER_CRASHED: () => retry || !call.finishedOn || call.finishedOn.isOverdue,
      WORKER_START: () => true,
      OBJECT_LOST: () => {
        const { restarts, status } = this.executor.info;
        return call.object && (call.object.disposal || restarts > 0 || status !== "open") && (retry || !call.starts);
      },
      EXECUTOR_CLOSED: () => this.executor.info.status !== "open",
    }[code];
    this.#check(!call.hasSettled && isAllowed?.(), `task ${id} (${call.does}) ended with ${code}: ${execution.error}`);
    call.hasSettled = true;
    for (const subtask of call.subtasks ?? []) subtask.mustNotStart = this.options.sharedMemory && subtask.starts === 0;
    this.#count(code.split(" ")[0]);
    if (/of its key/.test(execution.error?.message)) this.#count("key given up");
  }

  #act() {
    const { pick, executor } = this;
    const options = this.#drawOptions();
    const action = pick(
      ...Array(6).fill("run"),
      "cancel",
      "cancel",
      "cancel",
      "burst",
      "produce",
      "map",
      "loop",
      "pipeline",
      "object",
      "object",
      "all",
    );
    if (action === "run") {
      const does = this.random() < 0.12
        ? pick("crash", "hang", "hang", "native")
        : pick("return", "async", "wait", "wait", this.isPlainModule ? "wait" : "talk", "throw", "ask", "recurse");
      if (does === "hang" || does === "native") options.timeout = 5;
      if (does === "talk") delete options.retry;
      // Only a timeout frees the others of such a worker, and its STARTED comes after theirs.
      if (does !== "native" || this.options.tasksPerWorker === 1) this.#submit(does, options);
    } else if (action === "burst") {
      const keys = pick([undefined], [undefined], ["a"], ["a", "b", "c", "d", undefined]);
      for (let n = 0; n < 40; n++) {
        const does = n % 13 === 1 ? pick("wait", "wait", "crash") : pick("return", "async");
        this.#submit(does, keys.length > 1 && n % 11 === 5 ? this.#drawOptions() : { key: pick(...keys) });
        if (n === 20) this.#await("an input that cannot be sent", this.#submitFunction(pick(...keys)));
      }
    } else if (action === "cancel") {
      const call = pick(...this.calls.filter(({ execution }) => execution?.isRunning).slice(0, pick(2, Infinity)));
      if (call && this.options.sharedMemory && call.starts === 0) call.mustNotStart = true;
      call?.execution.cancel(call.id);
    } else if (action === "produce") this.#await("a producer", this.#produce(options));
    else if (action === "object") this.#useObject(options);
    else if (action === "map") this.#await("a map", this.#map(options));
    else if (action === "loop") this.#await("a loop", this.#loop());
    else if (action === "pipeline" && !this.options.sequential) this.#await("a pipeline", this.#pipeline());
    else if (this.random() < 0.05) this.#close(pick(true, false));
    else if (this.random() < 0.3) this.#await("start or idle", executor[pick("start", "idle")]());
    else {
      const fields = { isBroadcast: true, allowedStarts: this.options.parallelism };
      this.#await("a broadcast", executor.broadcast("work", this.#newCall("return", {}, fields).id));
    }
  }

  #close(force) {
    this.wasForced ||= force;
    this.#await("close", this.executor.close({ force }));
  }

  async #produce(options) {
    for (let n = 0; n < 4; n++) {
      await this.executor.waitForCapacity();
      this.#submit(this.pick("return", "wait"), options, true);
    }
  }

  async #map(options) {
    const ids = [];
    // A long one without options goes in batches.
    const isLong = this.random() < 0.3;
    if (isLong) options = {};
    const odd = this.pick("wait", "crash", "recurse");
    const does = () =>
      isLong ? ids.length % 60 === 59 ? odd : this.pick("return", "async") : this.pick("return", "wait");
    const next = () => ids[ids.push(this.#newCall(does(), options, { mayStartLate: true }).id) - 1];
    const results = this.executor.map(
      "work",
      (function* () {
        while (ids.length < (isLong ? 200 : 6)) yield next();
      })(),
      options,
    );
    const outcomes = await results.recover((error) => error).toArray();
    // A worker takes down only the items that it was about to start.
    const lostUnstarted = outcomes.filter(({ code }, n) =>
      code === "WORKER_CRASHED" && this.calls[ids[n]].starts === 0
    );
    const mostLost = this.executor.info.restarts * this.options.tasksPerWorker;
    this.#check(!this.options.sharedMemory || lostUnstarted.length <= mostLost, "items that had not started were lost");
    outcomes.forEach((outcome, n) => {
      const { finishedOn } = this.calls[ids[n]] ?? {};
      const mayHaveCrashed = options.retry || !finishedOn || finishedOn.isOverdue;
      const isRight = outcome.code === "WORKER_CRASHED"
        ? mayHaveCrashed
        : /^(WORKER_|TIMEOUT|EXECUTOR_C)/.test(outcome.code);
      this.#check(outcome === ids[n] || isRight, `item ${ids[n]} of a map gave ${outcome}`);
    });
  }

  /** A loop over a stream may await other tasks, unless those have to wait for the generator's end. */
  async #loop() {
    const { values } = await this.#startGenerator();
    for await (const n of values) {
      if (!this.options.sequential) await this.#submit("return", this.#drawOptions());
      if (n === 2 && this.random() < 0.3) break;
      this.#count("streamed");
    }
  }

  async #pipeline() {
    const { values } = await this.#startGenerator();
    const ids = values.map(() => this.#newCall("return", {}, { mayStartLate: true }).id);
    await this.executor.map("work", ids).toArray();
    this.#count("piped");
  }
}
