// The arithmetic and the colours. It knows nothing of workers.
const STOPS = [[5, 8, 38], [22, 58, 150], [58, 172, 235], [240, 250, 255], [255, 178, 66], [196, 62, 72], [52, 14, 74]];
const INSIDE = [4, 5, 16];
/** Four samples in each pixel smooth the edges. */
const SAMPLES = [[0.375, 0.125], [0.875, 0.375], [0.625, 0.875], [0.125, 0.625]];

const PALETTE = Array.from({ length: 2048 }, (_, index) => {
  const position = index / 2048 * STOPS.length;
  const [from, to] = [STOPS[Math.floor(position)], STOPS[Math.ceil(position) % STOPS.length]];
  return from.map((value, channel) => value + (to[channel] - value) * (position % 1));
});

function colourAt(re, im, limit) {
  for (let x = 0, y = 0, count = 0; count < limit; count++) {
    const xx = x * x, yy = y * y;
    if (xx + yy > 256) {
      // The fraction of an iteration removes the bands.
      const smooth = Math.max(0, count + 2 - Math.log2(Math.log(xx + yy)));
      return PALETTE[Math.floor(Math.log2(1 + smooth / 40) * 0.5 * PALETTE.length) % PALETTE.length];
    }
    y = 2 * x * y + im;
    x = xx - yy + re;
  }
  return INSIDE;
}

/** Fills one row of a tile whose top left corner is at `re` and `im`, with `step` between pixels. */
export function paintRow({ re, im, step, width, limit }, row, pixels) {
  for (let column = 0; column < width; column++) {
    let red = 0, green = 0, blue = 0;
    for (const [dx, dy] of SAMPLES) {
      const colour = colourAt(re + (column + dx) * step, im - (row + dy) * step, limit);
      red += colour[0];
      green += colour[1];
      blue += colour[2];
    }
    const at = 4 * (row * width + column);
    pixels[at] = red / SAMPLES.length;
    pixels[at + 1] = green / SAMPLES.length;
    pixels[at + 2] = blue / SAMPLES.length;
    pixels[at + 3] = 255;
  }
}
