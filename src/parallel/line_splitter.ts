import { afterLastLineEnd, lineTooLong, MAX_LINE_BYTES, splitLines } from "../parts/line_ends.ts";
import { checkText, HEAD_BYTES } from "./text_format.ts";

/** A stream may give a whole Blob as one chunk. */
const BLOCK_BYTES = 60_000;

/** Makes lines of bytes that come in chunks. */
export class LineSplitter {
  bytesRead = 0;
  readonly #name: string;
  /** The bytes of the line that has not ended. */
  #held: Uint8Array[] = [];
  #lineStart = 0;

  constructor(name: string) {
    this.#name = name;
  }

  async *split(chunks: AsyncIterable<Uint8Array | string>): AsyncGenerator<string[]> {
    for await (const chunk of chunks) {
      // Standard input gives strings once anybody has set its encoding.
      const bytes = typeof chunk === "string" ? new TextEncoder().encode(chunk) : chunk;
      for (let start = 0; start < bytes.length; start += BLOCK_BYTES) {
        const lines = this.#add(bytes.subarray(start, start + BLOCK_BYTES));
        if (lines.length > 0) yield lines;
      }
    }
    yield this.#takeLines(new Uint8Array(0));
  }

  #add(block: Uint8Array): string[] {
    this.bytesRead += block.length;
    const cut = afterLastLineEnd(block);
    // A CR at the end of the block before is known only now to have ended a line.
    const hasLine = cut > 0 || this.#held.at(-1)?.at(-1) === 13;
    const lines = hasLine ? this.#takeLines(block, cut) : [];
    this.#held.push(block.subarray(cut));
    if (this.bytesRead - this.#lineStart > MAX_LINE_BYTES + 1) throw lineTooLong(this.#name, this.#lineStart);
    return lines;
  }

  /** The lines of what is held, and of `block` up to `cut`. */
  #takeLines(block: Uint8Array, cut = 0): string[] {
    const bytes = concat([...this.#held, block]);
    const end = bytes.length - block.length + cut;
    const start = this.#lineStart === 0 ? checkText(this.#name, bytes.subarray(0, HEAD_BYTES)) : 0;
    this.#held = [];
    this.#lineStart += end;
    return splitLines(bytes.subarray(start, end));
  }
}

function concat(chunks: Uint8Array[]): Uint8Array {
  const bytes = new Uint8Array(chunks.reduce((sum, { length }) => sum + length, 0));
  let filled = 0;
  for (const chunk of chunks) {
    bytes.set(chunk, filled);
    filled += chunk.length;
  }
  return bytes;
}
