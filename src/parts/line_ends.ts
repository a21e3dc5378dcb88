// Where lines end in UTF-8: after LF, after CRLF, and after a CR that no LF follows.

const LF = 10;
const CR = 13;

/** A longer line is taken for a mistake, such as a file without line ends, before it fills the memory. */
export const MAX_LINE_BYTES = 64 * 2 ** 20;

export function lineTooLong(name: string, position: number): RangeError {
  return new RangeError(
    `Cannot read the lines of ${name}: the line at byte ${position} is longer than the limit of 64 MiB`,
  );
}

/** A CR in the last place does not count, because the byte after it is not known. */
function endsLine(bytes: Uint8Array, index: number): boolean {
  const byte = bytes[index];
  return byte === LF || byte === CR && index + 1 < bytes.length && bytes[index + 1] !== LF;
}

/** The index after the first line end that has a byte at `from` or later, or 0 if there is none. */
export function afterNextLineEnd(bytes: Uint8Array, from: number): number {
  for (let index = from; index < bytes.length; index++) if (endsLine(bytes, index)) return index + 1;
  return 0;
}

/** The index after the last line end, or 0 if there is none. */
export function afterLastLineEnd(bytes: Uint8Array): number {
  for (let index = bytes.length - 1; index >= 0; index--) if (endsLine(bytes, index)) return index + 1;
  return 0;
}

let decoder: TextDecoder | undefined;

/** `bytes` are whole lines, of which the last may lack its end. */
export function splitLines(bytes: Uint8Array): string[] {
  // U+FEFF is a byte order mark only at the start of the whole text.
  const text = (decoder ??= new TextDecoder("utf-8", { ignoreBOM: true })).decode(bytes);
  const lines = text.split(text.includes("\r") ? /\r\n?|\n/ : "\n");
  if (lines.at(-1) === "") lines.pop();
  return lines;
}
