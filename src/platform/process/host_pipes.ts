import { nextTurn, realTime } from "../event_loop.ts";
import { hostProcess } from "../runtime.ts";
import type { PipeTraffic } from "../thread/types.ts";
import { type MessageListeners, MessageReader } from "./message_reader.ts";
import type { Pipe, WaitNote } from "./pipes.ts";
import { toPieces } from "./records.ts";

/** A worker that has paused for this long in the middle of a message is not about to finish it. */
const LONGEST_PAUSE_MS = 1000;

/** The host's end of the two pipes that carry messages. Unlike a worker, it never blocks on them. */
export class HostPipes implements PipeTraffic {
  moves = 0;
  readonly #toWorker: Pipe;
  readonly #reader: MessageReader;
  #lastReadAt = 0;
  #waitedMs = 0;
  #heldSince: number | undefined;

  constructor(fromWorker: Pipe, toWorker: Pipe, listeners: MessageListeners) {
    this.#toWorker = toWorker;
    this.#reader = new MessageReader({
      ...listeners,
      message: (message) => {
        const { waitedMs } = message as Partial<WaitNote>;
        if (waitedMs === undefined) listeners.message(message);
        else this.#waitedMs += waitedMs;
      },
    });
    toWorker.on("drain", () => this.moves++);
    fromWorker.on("data", (chunk: Uint8Array) => {
      this.moves++;
      this.#reader.read(chunk);
      if (this.#reader.isMidMessage) this.#lastReadAt = realTime();
    });
  }

  get isMidMessage(): boolean {
    return this.#reader.isMidMessage && realTime() - this.#lastReadAt < LONGEST_PAUSE_MS;
  }

  get hasUnsent(): boolean {
    return this.#toWorker.writableLength > 0;
  }

  get waitedMs(): number {
    return this.#waitedMs + (this.#heldSince === undefined ? 0 : realTime() - this.#heldSince);
  }

  post(message: unknown, transfer?: readonly object[]): void {
    const pieces = toPieces(message, transfer, "later");
    if (this.#toWorker.destroyed) return;
    if (this.hasUnsent && hostProcess()!.platform === "win32") this.#countHold();
    for (const piece of pieces) this.#toWorker.write(piece);
  }

  /** On Windows a write stays behind the one before it until the event loop turns. The worker cannot see that wait. */
  #countHold(): void {
    if (this.#heldSince !== undefined) return;
    this.#heldSince = realTime();
    nextTurn(() => {
      this.#waitedMs = this.waitedMs;
      this.#heldSince = undefined;
    });
  }
}
