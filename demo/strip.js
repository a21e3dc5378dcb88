/** How much of the past a strip shows. */
export const WINDOW_MS = 4000;

/** Draws bars `{ start, end, level, colour }` on a canvas whose right edge is `now`. A colour is a CSS variable. */
export function drawStrip(canvas, now, bars) {
  const width = canvas.width = canvas.clientWidth * devicePixelRatio;
  const height = canvas.height = canvas.clientHeight * devicePixelRatio;
  const context = canvas.getContext("2d");
  const style = getComputedStyle(canvas);
  const toX = (time) => width * (1 - (now - time) / WINDOW_MS);
  for (const { start, end = now, level = 1, colour } of bars) {
    context.fillStyle = style.getPropertyValue(colour);
    context.fillRect(toX(start), height * (1 - level), Math.max(0.75, toX(end) - toX(start) - 1), height * level);
  }
}
