import { openFile } from "../platform/files.ts";
import type { TextOrigin } from "./plan.ts";

/** Reads a file or a Blob at any position. */
export interface TextReader {
  /** Gives fewer bytes than `length` only at the end of the text. */
  read(position: number, length: number): Uint8Array | Promise<Uint8Array>;
  close(): void;
}

/** What is added to a file after the loop has begun is not read. Any other change that can be seen is an error. */
export function openText({ file, name, size }: TextOrigin): TextReader {
  if (!("inode" in file)) {
    return {
      read: async (position, length) => new Uint8Array(await file.slice(position, position + length).arrayBuffer()),
      close() {},
    };
  }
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
