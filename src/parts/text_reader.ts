import { openFile } from "../platform/files.ts";
import type { TextOrigin } from "./plan.ts";

/** A browser takes milliseconds for any read of a Blob, however short. So more is read, and kept for the next part. */
const WINDOW_BYTES = 2 ** 20;
const windows = /* @__PURE__ */ new WeakMap<Blob, { start: number; bytes: Uint8Array }>();

/** Reads a file or a Blob at any position. */
export interface TextReader {
  /** Gives fewer bytes than `length` only at the end of the text. */
  read(position: number, length: number): Uint8Array | Promise<Uint8Array>;
  close(): void;
}

/** What is added to a file after the loop has begun is not read. Any other change that can be seen is an error. */
export function openText({ file, name, size }: TextOrigin): TextReader {
  if (!("inode" in file)) return { read: (position, length) => readBlob(file, position, length), close() {} };
  const changed = (how: string): Error => new Error(`Cannot read the lines of ${name}: it was ${how} during the loop`);
  const { inode, read, close } = openFile(file.path);
  return {
    read(position, length) {
      if (inode !== file.inode) throw changed("replaced");
      const expected = Math.min(length, size - position);
      const bytes = read(position, expected);
      if (bytes.length < expected) throw changed("cut short");
      return bytes;
    },
    close,
  };
}

async function readBlob(blob: Blob, position: number, length: number): Promise<Uint8Array> {
  const end = Math.min(position + length, blob.size);
  let window = windows.get(blob);
  if (!window || position < window.start || end > window.start + window.bytes.length) {
    const bytes = new Uint8Array(await blob.slice(position, Math.max(end, position + WINDOW_BYTES)).arrayBuffer());
    window = { start: position, bytes };
    if (bytes.length <= WINDOW_BYTES) windows.set(blob, window);
  }
  return window.bytes.subarray(position - window.start, end - window.start);
}
