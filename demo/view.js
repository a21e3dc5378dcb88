// A view is the point `re`, `im` at the centre of the picture, and the `span` of the plane from its top to its bottom.
const TILE_SIZE = 96;
/** Below this, doubles no longer tell pixels apart. */
const MIN_SPAN = 1e-12;
const MAX_SPAN = 6;

export const PLACES = {
  "Whole set": { re: -0.95, im: 0, span: 2.6 },
  Seahorse: { re: -0.7462, im: 0.1122, span: 0.0075 },
  Spiral: { re: -0.76137, im: -0.084909, span: 0.0008 },
  Island: { re: -0.1665, im: 1.0355, span: 0.04 },
};

export const magnification = ({ span }) => PLACES["Whole set"].span / span;

export const toHash = ({ re, im, span }) => `#${re},${im},${span}`;

export function fromHash(hash) {
  const [re, im, span] = hash.slice(1).split(",").map(Number);
  return Number.isFinite(re + im) && span >= MIN_SPAN && span <= MAX_SPAN ? { re, im, span } : undefined;
}

/** Magnifies around a point that is `dx` right of the centre and `dy` below it, in heights of the picture. */
export function zoomed(view, factor, dx = 0, dy = 0) {
  const span = Math.min(MAX_SPAN, Math.max(MIN_SPAN, view.span / factor));
  return { re: view.re + dx * (view.span - span), im: view.im - dy * (view.span - span), span };
}

export const dragged = ({ re, im, span }, dx, dy) => ({ re: re - dx * span, im: im + dy * span, span });

/** Cuts a picture into tiles, the central ones first. */
export function tilesOf(view, { width, height }) {
  const step = view.span / height;
  const limit = Math.round(400 + 150 * Math.max(0, Math.log2(magnification(view))));
  const tiles = [];
  for (let y = 0; y < height; y += TILE_SIZE) {
    for (let x = 0; x < width; x += TILE_SIZE) {
      const corner = { re: view.re + (x - width / 2) * step, im: view.im - (y - height / 2) * step };
      const size = { width: Math.min(TILE_SIZE, width - x), height: Math.min(TILE_SIZE, height - y) };
      tiles.push({ x, y, step, limit, ...corner, ...size });
    }
  }
  const distance = ({ x, y }) => Math.hypot(x + (TILE_SIZE - width) / 2, y + (TILE_SIZE - height) / 2);
  return tiles.sort((a, b) => distance(a) - distance(b));
}
