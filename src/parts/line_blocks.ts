// The lines of a range of bytes. A line belongs to the piece in which it begins, so pieces may be cut anywhere.
import { afterLastLineEnd, afterNextLineEnd, lineTooLong, MAX_LINE_BYTES, splitLines } from "./line_ends.ts";
import type { Piece, TextOrigin } from "./plan.ts";
import { openText, type TextReader } from "./text_reader.ts";

/** V8 keeps a string of this size among its young objects, even at two bytes a character. Those die cheaply. */
const BLOCK_BYTES = 60_000;
/** Read beyond a piece, so that its last line seldom takes a second read. */
const SPARE_BYTES = 1024;

/** Items that are in memory together: those from the index `from` up to `to`. Without `items`, each is its index. */
export interface Block {
  readonly items: ArrayLike<unknown> | undefined;
  readonly from: number;
  readonly to: number;
  /** The position of the item at `index`, which may be `to`. */
  positionOf(index: number): number;
}

export async function* lineBlocks(origin: TextOrigin, { start, end }: Piece): AsyncGenerator<Block> {
  const reader = openText(origin);
  try {
    let position = start === origin.start ? start : await firstLineStart(reader, start, end);
    while (position < end) {
      const bytes = await readWholeLines(reader, origin, position, end);
      yield toBlock(bytes, position);
      position += bytes.length;
    }
  } finally {
    reader.close();
  }
}

/** It is `end` or more if no line begins before that. */
async function firstLineStart(reader: TextReader, start: number, end: number): Promise<number> {
  let length = SPARE_BYTES;
  for (let position = start - 1; position < end - 1; position += length, length = BLOCK_BYTES) {
    // One byte more tells a CR from a CRLF.
    const found = afterNextLineEnd(await reader.read(position, length + 1), 0);
    if (found > 0) return position + found;
  }
  return end;
}

/** At least the line that begins at `position`, and none that begins at `end` or later. */
async function readWholeLines(
  reader: TextReader,
  text: TextOrigin,
  position: number,
  end: number,
): Promise<Uint8Array> {
  const longest = MAX_LINE_BYTES + 2;
  for (let length = Math.min(BLOCK_BYTES, end - position + SPARE_BYTES);; length = Math.min(4 * length, longest)) {
    const bytes = await reader.read(position, length);
    const isLast = position + bytes.length === text.size;
    const cut = afterNextLineEnd(bytes, end - position - 1) || (isLast ? bytes.length : afterLastLineEnd(bytes));
    if (cut > 0) return bytes.subarray(0, cut);
    if (length === longest) throw lineTooLong(text.name, position);
  }
}

function toBlock(bytes: Uint8Array, position: number): Block {
  const items = splitLines(bytes);
  return {
    items,
    from: 0,
    to: items.length,
    positionOf(index) {
      if (index === items.length) return position + bytes.length;
      let passed = 0;
      for (let line = 0; line < index; line++) passed = afterNextLineEnd(bytes, passed);
      return position + passed;
    },
  };
}
