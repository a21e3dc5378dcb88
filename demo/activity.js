import { drawStrip, WINDOW_MS } from "./strip.js";

/** A row for each worker of one executor, with a bar for each tile that it has worked on. */
export class Activity {
  #executor;
  #rows = new Map();

  constructor(executor) {
    this.#executor = executor;
  }

  /** Follows one tile. A short one may end before its start is reported. */
  track() {
    const bar = { colour: this.#executor.info.parallel ? "--accent" : "--warm" };
    const begin = (workerId) => {
      if (bar.start === undefined) this.#row(workerId).bars.push(Object.assign(bar, { start: performance.now() }));
    };
    return {
      begin,
      finish({ workerId, duration }) {
        begin(workerId);
        bar.end = performance.now();
        bar.start = bar.end - duration;
      },
      abandon: () => Object.assign(bar, { end: performance.now(), colour: "--stale" }),
    };
  }

  draw(list, now) {
    const { workers, parallel } = this.#executor.info;
    list.replaceChildren(...workers.map(({ id }) => this.#row(id).element));
    for (const { id, executed } of workers) {
      const row = this.#row(id);
      const [name, canvas, count] = row.element.children;
      name.textContent = parallel ? `Worker ${id}` : "Main";
      count.textContent = executed;
      row.bars = row.bars.filter(({ end = now }) => now - end < WINDOW_MS);
      drawStrip(canvas, now, row.bars);
    }
  }

  #row(id) {
    if (!this.#rows.has(id)) {
      const element = document.createElement("li");
      element.append(...["span", "canvas", "b"].map((tag) => document.createElement(tag)));
      this.#rows.set(id, { element, bars: [] });
    }
    return this.#rows.get(id);
  }
}
