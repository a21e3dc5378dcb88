import { drawStrip, WINDOW_MS } from "./strip.js";

const SAMPLE_MS = 100;
const SMOOTH_FPS = 60;

/** Counts the frames that the page manages to draw. */
export class FrameMeter {
  #samples = [];
  #start = performance.now();
  #frames = 0;

  /** Call it once in each frame. */
  draw(canvas, label, now) {
    this.#frames++;
    if (now - this.#start >= SAMPLE_MS) {
      const fps = 1000 * this.#frames / (now - this.#start);
      const colour = fps >= 0.75 * SMOOTH_FPS ? "--accent" : fps >= 0.4 * SMOOTH_FPS ? "--warm" : "--stale";
      this.#samples = this.#samples.filter(({ end }) => now - end < WINDOW_MS);
      this.#samples.push({ start: this.#start, end: now, level: Math.min(1, fps / SMOOTH_FPS), colour });
      label.textContent = Math.round(fps);
      this.#start = now;
      this.#frames = 0;
    }
    drawStrip(canvas, now, this.#samples);
  }
}
