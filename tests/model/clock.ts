import { setImmediate } from "node:timers";

/** Takes the place of this thread's clocks and timers. Time passes, and a timer fires, only when it is told to. */
export class Clock {
  now = 0;
  timers = new Set();
  /** Grows whenever the code under test does anything. */
  activity = 0;
  #restore = [];

  constructor(random) {
    this.#replace(globalThis, "setTimeout", (callback, ms = 0) => this.#add(callback, ms));
    this.#replace(globalThis, "setInterval", (callback, ms) => this.#add(callback, ms, ms));
    this.#replace(globalThis, "clearTimeout", (timer) => this.timers.delete(timer));
    this.#replace(globalThis, "clearInterval", (timer) => this.timers.delete(timer));
    // It creeps, so that a spinning wait ends.
    this.#replace(performance, "now", () => (this.activity++, this.now += 0.002));
    this.#replace(Date, "now", () => random() * 1e12);
    this.#replace(Atomics, "wait", () => "timed-out");
  }

  #add(callback, ms, period) {
    const timer = { callback, period, due: this.now + ms, keepsAlive: true, unref: () => timer.keepsAlive = false };
    this.timers.add(timer);
    return timer;
  }

  #replace(owner, name, stub) {
    const original = owner[name];
    owner[name] = stub;
    this.#restore.push(() => owner[name] = original);
  }

  restore() {
    for (const restore of this.#restore) restore();
  }

  /** Fires the next timer, unless it is more than `within` away. Returns whether it did. */
  fire(within = Infinity) {
    let next;
    for (const timer of this.timers) if (!next || timer.due < next.due) next = timer;
    if (!next || next.due > this.now + within) return false;
    this.now = Math.max(this.now, next.due);
    if (next.period) next.due = this.now + next.period;
    else this.timers.delete(next);
    next.callback();
    return true;
  }

  /** Resolves when nothing more happens without a message, a timer or the end of a task. */
  async settle() {
    for (let quiet = 0; quiet < 2;) {
      const before = this.activity;
      await new Promise(setImmediate);
      quiet = this.activity === before ? quiet + 1 : 0;
    }
  }
}
