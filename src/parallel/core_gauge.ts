import { processCpuMs } from "../platform/runtime.ts";

/** The system's account of processor time is too coarse for less. */
const WINDOW_MS = 8;
/** A rise counts at once, and a fall by half after this time, as a compiler rests now and then. */
const FADING_MS = 10;

/**
 * Measures how many cores the process is using. A single loop may fill two, with the engine's compiler and collector, and
 * a worker would then only take time from those.
 */
export class CoreGauge {
  #busyCores = 2;
  #at = performance.now();
  #cpuMs = processCpuMs();

  get busyCores(): number {
    const now = performance.now();
    if (now - this.#at < WINDOW_MS) return this.#busyCores;
    const cpuMs = processCpuMs();
    const latest = Math.max(1, (cpuMs - this.#cpuMs) / (now - this.#at));
    const weight = (now - this.#at) / (now - this.#at + FADING_MS);
    this.#busyCores = Math.max(latest, weight * latest + (1 - weight) * this.#busyCores);
    this.#at = now;
    this.#cpuMs = cpuMs;
    return this.#busyCores;
  }
}
