/** The canvas that the tiles land on. */
export class Picture {
  #canvas;
  #context;
  #view;

  constructor(canvas) {
    this.#canvas = canvas;
    this.#context = canvas.getContext("2d");
  }

  /** Stretches what is there to where it belongs in `view`, as a stand-in until the tiles come. Returns the size. */
  moveTo(view) {
    const canvas = this.#canvas;
    const before = new OffscreenCanvas(canvas.width, canvas.height);
    before.getContext("2d").drawImage(canvas, 0, 0);
    const density = Math.min(devicePixelRatio, 2);
    const width = canvas.width = Math.max(1, Math.round(canvas.clientWidth * density));
    const height = canvas.height = Math.max(1, Math.round(canvas.clientHeight * density));
    if (this.#view) {
      const step = view.span / height;
      const scale = this.#view.span / before.height / step;
      const x = (width - before.width * scale) / 2 + (this.#view.re - view.re) / step;
      const y = (height - before.height * scale) / 2 - (this.#view.im - view.im) / step;
      this.#context.drawImage(before, x, y, before.width * scale, before.height * scale);
    }
    this.#view = view;
    return { width, height };
  }

  /** Dims the picture, so that a second rendering of the same view can be watched. */
  dim() {
    this.#context.fillStyle = "#05071ab0";
    this.#context.fillRect(0, 0, this.#canvas.width, this.#canvas.height);
  }

  put({ x, y, width, height }, pixels) {
    this.#context.putImageData(new ImageData(pixels, width, height), x, y);
  }
}
