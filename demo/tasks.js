// The task module, which every worker loads.
import { defineTasks } from "@scope/async-task";
import { paintRow } from "./mandelbrot.js";

export default defineTasks({
  renderTile(tile, { workerId, reportProgress, throwIfCancelled, transfer }) {
    const start = performance.now();
    reportProgress(workerId);
    const pixels = new Uint8ClampedArray(4 * tile.width * tile.height);
    for (let row = 0; row < tile.height; row++) {
      throwIfCancelled();
      paintRow(tile, row, pixels);
    }
    transfer(pixels.buffer);
    return { pixels, workerId, duration: performance.now() - start };
  },
});
