// On the message lane, frames go in packets. A packet is posted as a string with one character for each byte, which
// is cloned faster than an array or a buffer, or on Bun as fast.
import { bytesOf, readLatin1, writeLatin1 } from "../platform/latin1.ts";
import { FrameReader, FrameWriter, MAX_FRAME_SIZE, type Receiver } from "./frames.ts";

/** Tells a packet from any string that a task posts itself. */
const PREFIX = "\0at\0";
const PACKET_SIZE = 4096;

export function isPacket(message: unknown): message is string {
  return typeof message === "string" && message.startsWith(PREFIX);
}

/** Collects frames, so that many cost one message. */
export class PacketWriter {
  readonly #bytes = bytesOf(new ArrayBuffer(PACKET_SIZE + MAX_FRAME_SIZE));
  readonly #frames = new FrameWriter(this.#bytes.buffer);
  #size = 0;

  get isEmpty(): boolean {
    return this.#size === 0;
  }

  /** Whether the packet must be taken before more is written. */
  get isFull(): boolean {
    return this.#size > PACKET_SIZE;
  }

  /** Adds a frame. Returns false if the value is not small and plain. */
  write(kind: number, ticket: number, number: number, value: unknown): boolean {
    const size = this.#frames.write(this.#size, 0, kind, ticket, number, value);
    this.#size += size;
    return size > 0;
  }

  take(): string {
    const packet = PREFIX + readLatin1(this.#bytes, 0, this.#size);
    this.#size = 0;
    return packet;
  }
}

/** Reads packets, through one buffer so that the decoder keeps what it has cached. */
export class PacketReader {
  readonly #bytes = bytesOf(new ArrayBuffer(PREFIX.length + PACKET_SIZE + MAX_FRAME_SIZE));
  readonly #frames = new FrameReader(this.#bytes.buffer);

  deliver(packet: string, receive: Receiver): void {
    writeLatin1(this.#bytes, 0, packet);
    for (let at = PREFIX.length; at < packet.length; at += this.#frames.size(at)) this.#frames.deliver(at, receive);
  }
}
