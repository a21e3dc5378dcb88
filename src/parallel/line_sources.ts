// The lines of a file, a Blob or a pipe.
import type { TextOrigin } from "../parts/plan.ts";
import { openText } from "../parts/text_reader.ts";
import { clone } from "../platform/cloning.ts";
import { blobsCrossThreads } from "../platform/features.ts";
import { type ByteStream, inspectFile, streamFile } from "../platform/files.ts";
import { AsyncSource } from "./item_sources.ts";
import type { LoopProgress, Source } from "./source.ts";
import { LineSplitter } from "./line_splitter.ts";
import { checkText, HEAD_BYTES } from "./text_format.ts";

export function fileLines(path: string): Source | Promise<Source> {
  const name = JSON.stringify(path);
  const found = inspectFile(path);
  if (found === "directory") throw new TypeError(`Cannot read the lines of ${name}: it is a directory`);
  return found === "stream" ? new StreamLines(name, streamFile(path)) : sharedLines(name, found, found.size);
}

export function blobLines(blob: Blob): Source | Promise<Source> {
  const name = "name" in blob && blob.name ? JSON.stringify(blob.name) : "a Blob";
  return canCross(blob) ? sharedLines(name, blob, blob.size) : new StreamLines(name, streamBlob(blob), blob.size);
}

/** Each thread reads its own ranges. */
async function sharedLines(name: string, file: TextOrigin["file"], size: number): Promise<Source> {
  const text: TextOrigin = { kind: "text", name, file, start: 0, size };
  const reader = openText(text);
  try {
    const start = checkText(name, await reader.read(0, HEAD_BYTES));
    const progress = (count: number): LoopProgress => ({ count: start + count, total: size });
    return { origin: { ...text, start }, whole: { start, end: size }, progress };
  } finally {
    reader.close();
  }
}

/** Deno cannot send any Blob to a worker, and Node none that stands for a file. */
function canCross(blob: Blob): boolean {
  try {
    return blobsCrossThreads() && (clone(blob) as Blob).size === blob.size;
  } catch {
    return false;
  }
}

function streamBlob(blob: Blob): ByteStream {
  const reader = blob.stream().getReader();
  return {
    [Symbol.asyncIterator]: () => ({ next: () => reader.read() as Promise<IteratorResult<Uint8Array>> }),
    destroy: () => void reader.cancel().catch(() => {}),
  };
}

/** Only the caller can read it, so its lines are sent as items. */
class StreamLines extends AsyncSource<string[]> {
  readonly #stream: ByteStream;
  readonly #splitter: LineSplitter;

  constructor(name: string, stream: ByteStream, size?: number) {
    const splitter = new LineSplitter(name);
    super(splitter.split(stream), (items, lines) => lines.forEach((line) => items.push(line)));
    this.#stream = stream;
    this.#splitter = splitter;
    this.total = size;
  }

  override progress(): LoopProgress {
    return { count: this.#splitter.bytesRead, total: this.total };
  }

  override close(): Promise<void> {
    const closing = super.close();
    this.#stream.destroy();
    return closing;
  }
}
