// Reading files, on the runtimes that have them.
import { builtin, hostProcess } from "./runtime.ts";

/** A file by its absolute path, with what tells it from another that takes its place. */
export interface FileVersion {
  readonly path: string;
  readonly inode: number;
}

/** A file that can be read at any position. */
export interface SizedFile extends FileVersion {
  readonly size: number;
}

export interface OpenFile {
  readonly inode: number;
  /** Returns fewer bytes than `length` only at the end of the file. */
  read(position: number, length: number): Uint8Array;
  close(): void;
}

/** Bytes that can be read only once, in order. */
export interface ByteStream extends AsyncIterable<Uint8Array> {
  /** Ends it at once, even while a read is waiting. */
  destroy(): void;
}

interface Stats {
  readonly size: number;
  readonly ino: number;
  readonly blocks: number;
  isFile(): boolean;
  isDirectory(): boolean;
}

interface FileSystem {
  statSync(path: string): Stats;
  fstatSync(descriptor: number): Stats;
  openSync(path: string, flags: "r"): number;
  readSync(descriptor: number, into: Uint8Array, offset: number, length: number, position: number): number;
  closeSync(descriptor: number): void;
  createReadStream(path: string): ByteStream;
}

const STANDARD_INPUT = /^\/dev\/(stdin|fd\/0)$/;

function fileSystem(): FileSystem {
  return builtin<FileSystem>("node:fs")!;
}

export function hasFiles(): boolean {
  return hostProcess() !== undefined;
}

/** `location` is a path or a `file:` URL. The working directory may change while it is read. */
export function toAbsolutePath(location: string): string {
  if (location.startsWith("file:")) {
    return builtin<{ fileURLToPath(url: string): string }>("node:url")!.fileURLToPath(location);
  }
  return builtin<{ resolve(path: string): string }>("node:path")!.resolve(location);
}

/** Says how the file at `path` can be read. */
export function inspectFile(path: string): SizedFile | "stream" | "directory" {
  if (STANDARD_INPUT.test(path)) return "stream";
  const stats = fileSystem().statSync(path);
  if (stats.isDirectory()) return "directory";
  // Files that the system makes up as they are read, as in /proc, take no blocks and do not know their size.
  const isMadeUp = stats.size === 0 || stats.blocks === 0 && /^\/(proc|sys)\//.test(path);
  return stats.isFile() && !isMadeUp ? { path, inode: stats.ino, size: stats.size } : "stream";
}

/** It reads synchronously: a block takes microseconds, and a thread that computes has nothing else to do meanwhile. */
export function openFile(path: string): OpenFile {
  const files = fileSystem();
  const descriptor = files.openSync(path, "r");
  return {
    inode: files.fstatSync(descriptor).ino,
    read(position, length) {
      const bytes = new Uint8Array(length);
      let filled = 0;
      while (filled < length) {
        const count = files.readSync(descriptor, bytes, filled, length - filled, position + filled);
        if (count === 0) break;
        filled += count;
      }
      return bytes.subarray(0, filled);
    },
    close: () => files.closeSync(descriptor),
  };
}

/** It is opened by the first read, which is what hears of a failure. */
export function streamFile(path: string): ByteStream {
  let stream: ByteStream | undefined;
  return {
    [Symbol.asyncIterator]: () => (stream = openStream(path))[Symbol.asyncIterator](),
    destroy: () => stream?.destroy(),
  };
}

function openStream(path: string): ByteStream {
  // Standard input is often a socket, which cannot be opened by its path.
  return STANDARD_INPUT.test(path) ? hostProcess()!.stdin as ByteStream : fileSystem().createReadStream(path);
}
