/** Some times, in milliseconds. All four are 0 if there were none. */
export interface TimeSummary {
  /** Their average. */
  readonly mean: number;
  /** Their median, within 3%. */
  readonly p50: number;
  /** What 99 in 100 stay within, within 3%. */
  readonly p99: number;
  /** The longest. */
  readonly max: number;
}

/** Each bucket ends 6% above the one before, so its middle is within 3% of all that it holds. */
const LOG_GROWTH = /* @__PURE__ */ Math.log(1.06);
/** The first bucket holds what is below a nanosecond, and the last begins after more than a year. */
const SHORTEST = 1e-6;
const BUCKETS = 660;

/** Counts times in a fixed amount of memory. */
export class Histogram {
  count = 0;
  total = 0;
  #min = Infinity;
  #max = 0;
  readonly #buckets = new Float64Array(BUCKETS);

  add(ms: number): void {
    this.count++;
    this.total += ms;
    this.#min = Math.min(this.#min, ms);
    this.#max = Math.max(this.#max, ms);
    this.#buckets[ms > SHORTEST ? Math.min(Math.ceil(Math.log(ms / SHORTEST) / LOG_GROWTH), BUCKETS - 1) : 0]++;
  }

  summary(): TimeSummary {
    const mean = this.count && this.total / this.count;
    return { mean, p50: this.#percentile(50), p99: this.#percentile(99), max: this.#max };
  }

  #percentile(percent: number): number {
    const rank = Math.ceil(this.count * percent / 100);
    let index = 0;
    for (let seen = this.#buckets[0]; seen < rank; seen += this.#buckets[++index]);
    const middle = index && SHORTEST * Math.exp((index - 0.5) * LOG_GROWTH);
    return Math.min(Math.max(middle, this.#min), this.#max);
  }
}
