import { FastPath } from "../base/fast_path.ts";
import { orElse } from "../base/untrusted.ts";
import { restoreBuffer } from "../platform/buffer.ts";
import { postOnShortStack } from "../platform/cloning.ts";
import { clonesObjectsSlowly, cloningSpoilsObjects, deepMessageDeafens } from "../platform/features.ts";
import type { PipeTraffic } from "../platform/thread/types.ts";
import { ByteDecoder } from "../values/byte_decoder.ts";
import { ByteEncoder } from "../values/byte_encoder.ts";
import type { ListedClass } from "../values/class_list.ts";
import { checkBeforeTransfer, type Payload, snapshot } from "../values/copy.ts";
import { putBackBuffers, takeOutBuffers, type WithStandIns } from "../values/enclosures.ts";
import { messageOf } from "../values/error_classes.ts";
import type { ClassIndex } from "../values/instances.ts";
import { cloneThroughProxies } from "../values/proxies.ts";
import { mayBeUnreadable } from "../values/readability.ts";
import { copiesSliver, SLIVER_WARNING } from "../values/slivers.ts";
import { type Destination, surveyStrictly } from "../values/survey.ts";
import { isStream, type TransferredStreams } from "../values/transferred_streams.ts";
import { MAX_FRAME_SIZE, type Receiver } from "./frames.ts";
import { LinkClasses } from "./link_classes.ts";
import { isPacket, PacketReader, PacketWriter } from "./packet.ts";
import { BULKY, UNREADABLE } from "./protocol.ts";
import { RING_SIZE, RingReader, RingWriter } from "./ring.ts";

/** Tells our messages from any that a task posts itself. On its own it is the doorbell. */
const MARK = 0x7a5c;
/** The link's own kind of message. Its value is the kind of the next message, or nothing if that could not be posted. */
const NOTICE = 0xff;
/** The link's own flag, for a message whose value is a buffer in the byte format. */
const ENCODED = 0x400_0000;
/** The link's own flag, for a message that transfers streams. */
const HAS_STREAMS = 0x800_0000;
/** The link's own flag, for a message whose value is a pair: the value, and the Buffers in it. */
const HAS_BUFFERS = 0x1000_0000;
/** The link's own flag, for a message that brings a large buffer for the sake of a small view. */
const HAS_SLIVER = 0x4000_0000;
const OWN_FLAGS = ENCODED + HAS_STREAMS + HAS_BUFFERS + HAS_SLIVER;
/** The link's own flag, for a frame on either way whose value is packed by `LinkClasses`. */
const HAS_INSTANCES = 0x2000_0000;
/** How many times as long as posting a value its reading may take, with the collection of garbage that it causes. */
const SLOWEST_READING = 30;
/** Where the enclosures of a posted frame begin. */
const FIRST_ENCLOSURE = 5;

/** With enclosures, which only a process gets, the value is `WithStandIns`. */
type Posted = [mark: typeof MARK, kind: number, ticket: number, number: number, value: unknown, ...ArrayBuffer[]];
type WithBuffers = [value: unknown, buffers: Uint8Array[]];
type Post = (message: unknown, transfer?: readonly object[]) => void;

export interface LinkOptions {
  readonly side: "host" | "worker";
  /** What the other side is. */
  readonly destination: Destination;
  /** For the rings. Without it, the link is on the message lane. */
  readonly memory?: SharedArrayBuffer | undefined;
  readonly post: Post;
  readonly receive: Receiver;
  /** Only on the host's side. */
  readonly streams?: TransferredStreams | undefined;
  /** Only on the host's side. */
  readonly warn?: (message: string) => void;
  readonly classes?: readonly ListedClass[];
}

function mayNest(value: unknown): boolean {
  return typeof value === "object" && !ArrayBuffer.isView(value) && !(value instanceof ArrayBuffer);
}

/** Makes the instances in each frame again before `receive` gets it. If a `decode` throws, the frame is UNREADABLE. */
function unpacking(classes: LinkClasses, receive: Receiver): Receiver {
  return (kind, ticket, number, value) => {
    try {
      if (kind & HAS_INSTANCES && !(kind & UNREADABLE)) value = classes.unpack(value);
    } catch (cause) {
      kind |= UNREADABLE;
      value = cause;
    }
    receive(kind & ~HAS_INSTANCES, ticket, number, value);
  };
}

export function createLinkMemory(): SharedArrayBuffer {
  return new SharedArrayBuffer(2 * RING_SIZE);
}

/**
 * One end of an ordered stream of frames between two threads. Small plain values go through a ring, or in packets where
 * there is no shared memory. Any other value goes as a message of its own, and frames arrive in order either way.
 */
export class Link {
  readonly destination: Destination;
  /** The incoming ring, by which the owner says whether it sleeps. Absent on the message lane. */
  readonly inbound: RingReader | undefined;
  /** How many messages have brought frames. */
  messageCount = 0;
  /** Until this time the other side may be busy reading a bulky value. */
  mayBeReadingUntil = 0;
  /** Only on the host's side of a link to a process, once that exists. */
  traffic: PipeTraffic | undefined;
  readonly #outbound: RingWriter | undefined;
  readonly #post: Post;
  readonly #receive: Receiver;
  readonly #streams: TransferredStreams | undefined;
  readonly #warn: LinkOptions["warn"];
  readonly #classes: LinkClasses | undefined;
  /** Copying a value can run a getter, which may write too. Its frames wait here until the one under way is whole. */
  readonly #postponed: [kind: number, ticket: number, number: number, copy: Payload][] = [];
  /** A large value may be refused at its very end, and the next one is likely to be of the same kind. */
  #encodingLarge: FastPath | undefined;
  #isWriting = false;
  #packetWriter: PacketWriter | undefined;
  #packetReader: PacketReader | undefined;
  #notice: { kind: number; ticket: number; number: number } | undefined;
  /** Whether the ring has frames that were written since the last `flush`, and since the last `flushUrgently`. */
  #owesFlush = false;
  #owesUrgentFlush = false;

  constructor({ side, destination, memory, post, receive, streams, warn, classes = [] }: LinkOptions) {
    this.destination = destination;
    this.inbound = memory && new RingReader(memory, side === "host" ? 0 : RING_SIZE);
    this.#outbound = memory && new RingWriter(memory, side === "host" ? RING_SIZE : 0);
    this.#post = post;
    this.#streams = streams;
    this.#warn = warn;
    this.#classes = classes.length > 0 ? new LinkClasses(classes) : undefined;
    this.#receive = this.#classes ? unpacking(this.#classes, receive) : receive;
  }

  get classIndex(): ClassIndex | undefined {
    return this.#classes?.byPrototype;
  }

  /** Whether frames that can wait had better, so that neither they nor urgent ones overflow into messages. */
  get isCongested(): boolean {
    return this.#outbound?.hasRoom(2 * MAX_FRAME_SIZE) === false;
  }

  /** Sends a frame now. Throws if the value cannot be cloned, and then sends nothing. */
  send(kind: number, ticket = 0, number = 0, value?: unknown, transfer?: readonly object[]): void {
    this.write(kind, ticket, number, value, transfer);
    this.flush();
  }

  /** As `send`, but the other side may not notice before `flush`. Returns the milliseconds spent on a bulky value. */
  write(kind: number, ticket = 0, number = 0, value?: unknown, transfer?: readonly object[]): number {
    if (this.#isWriting) {
      this.#postponed.push([kind, ticket, number, snapshot(value, transfer, this.classIndex)]);
      return 0;
    }
    this.#isWriting = true;
    try {
      const packed = this.#classes?.pack(value);
      if (packed) {
        kind |= HAS_INSTANCES;
        value = packed;
      }
      if (!transfer && this.#writeBytes(kind, ticket, number, value)) return 0;
      const start = performance.now();
      this.#writeBulky(kind, ticket, number, value, transfer);
      const end = performance.now();
      this.mayBeReadingUntil = Math.max(this.mayBeReadingUntil, end + SLOWEST_READING * (end - start));
      return end - start;
    } finally {
      this.#isWriting = false;
      if (this.#postponed.length > 0) this.#writePostponed();
    }
  }

  /** As `write`, but only for a small and plain value that leaves room for others. Returns whether it was written. */
  writeSmall(kind: number, ticket: number, value: unknown): boolean {
    if (this.#isWriting || this.isCongested || this.#classes?.mayBeIn(value)) return false;
    this.#isWriting = true;
    const isWritten = this.#writeBytes(kind, ticket, 0, value);
    this.#isWriting = false;
    if (this.#postponed.length > 0) this.#writePostponed();
    return isWritten;
  }

  /** As `write`, but it never throws. If the value cannot be cloned, the receiver gets the frame as UNREADABLE. */
  writeSafely(kind: number, ticket: number, number: number, value: unknown, transfer?: readonly object[]): void {
    try {
      this.write(kind, ticket, number, value, transfer);
    } catch (cause) {
      this.write(kind | UNREADABLE, ticket, number, messageOf(cause));
    }
  }

  /** Makes sure that the other side will see what has been written. */
  flush(): void {
    if (this.#isWriting) return;
    if (!this.#outbound) return this.#postPacket();
    if (this.#owesFlush && this.#outbound.wakeReader(false)) this.#ringDoorbell();
    this.#owesFlush = false;
  }

  /** As `flush`, but it wakes the other side even if that polls. */
  flushUrgently(): void {
    if (this.#owesUrgentFlush && this.#outbound!.wakeReader(true)) this.#ringDoorbell();
    this.#owesUrgentFlush = false;
  }

  /** Delivers the frames that are in the ring, or the first `most`. Returns whether there were any. */
  drain(most?: number): boolean {
    return this.inbound !== undefined && this.inbound.drain(this.#receive, most);
  }

  /** Takes a message from the port. Frames that follow it in the ring are left for `drain`. */
  accept(message: unknown): void {
    // This is how Chromium delivers what it cannot deserialize.
    if (message === null) return this.acceptUnreadable(undefined);
    if (isPacket(message)) {
      this.messageCount++;
      return (this.#packetReader ??= new PacketReader()).deliver(message, this.#receive);
    }
    // A doorbell has done its job by waking this thread, and anything else without the mark is a task's own.
    if (!Array.isArray(message) || message[0] !== MARK) return;
    let [, kind, ticket, number, value] = message as Posted;
    if (kind === NOTICE) {
      this.#notice = value === undefined ? undefined : { kind: value as number, ticket, number };
      return;
    }
    this.drain();
    const enclosures = message.slice(FIRST_ENCLOSURE);
    if (enclosures.length > 0) value = putBackBuffers(value as WithStandIns, enclosures);
    if (kind & ENCODED) value = new ByteDecoder(value as ArrayBuffer).decode(0);
    if (kind & HAS_BUFFERS) {
      (value as WithBuffers)[1].forEach(restoreBuffer);
      [value] = value as WithBuffers;
    }
    if (kind & HAS_STREAMS && this.#streams) value = this.#streams.watch(value, true);
    this.#deliverPosted(kind, ticket, number, value);
  }

  /** Takes the place of a message that could not be deserialized. */
  acceptUnreadable(cause: unknown): void {
    this.drain();
    const notice = this.#notice;
    if (notice) this.#deliverPosted(notice.kind | UNREADABLE, notice.ticket, notice.number, cause);
  }

  /** Delivers what a thread that has ended left in the ring, even behind a message that never came. */
  salvage(): void {
    this.drain();
    while (this.inbound?.expectsPost) {
      this.inbound.countArrival();
      this.drain();
    }
  }

  #deliverPosted(kind: number, ticket: number, number: number, value: unknown): void {
    this.#notice = undefined;
    this.messageCount++;
    this.inbound?.countArrival();
    if (kind & HAS_SLIVER) this.#warn?.(SLIVER_WARNING);
    this.#receive(kind & ~OWN_FLAGS, ticket, number, value);
  }

  #writeBytes(kind: number, ticket: number, number: number, value: unknown): boolean {
    if (this.#outbound) {
      const isWritten = this.#outbound.write(kind, ticket, number, value);
      if (isWritten) this.#owesFlush = this.#owesUrgentFlush = true;
      return isWritten;
    }
    const packet = this.#packetWriter ??= new PacketWriter();
    if (packet.isFull) this.#postPacket();
    return packet.write(kind, ticket, number, value);
  }

  #writeBulky(kind: number, ticket: number, number: number, value: unknown, transfer?: readonly object[]): void {
    if (transfer) checkBeforeTransfer(value, transfer);
    // A Proxy may throw, which the copy will tell.
    if (orElse(() => copiesSliver(value, transfer), false)) {
      kind |= HAS_SLIVER;
      this.#warn?.(SLIVER_WARNING);
    }
    if (transfer?.some(isStream)) {
      kind |= HAS_STREAMS;
      if (this.#streams) ({ value, transfer } = this.#streams.watch(snapshot(value, transfer, this.classIndex), false));
    }
    if (clonesObjectsSlowly() && !transfer && mayNest(value)) {
      const bytes = (this.#encodingLarge ??= new FastPath()).try(() => ByteEncoder.encodeLarge(value));
      if (bytes) return this.#postFrame([MARK, kind | BULKY | ENCODED, ticket, number, bytes], [bytes]);
    }
    cloneThroughProxies(value, (plain) => this.#postClone(kind, ticket, number, plain, transfer));
  }

  #writePostponed(): void {
    for (const [kind, ticket, number, { value, transfer }] of this.#postponed.splice(0)) {
      this.writeSafely(kind, ticket, number, value, transfer);
    }
    this.flush();
  }

  #postPacket(): void {
    if (this.#packetWriter?.isEmpty === false) this.#post(this.#packetWriter.take());
  }

  #postClone(kind: number, ticket: number, number: number, value: unknown, transfer?: readonly object[]): void {
    const mayDeafen = deepMessageDeafens() && mayNest(value);
    let enclosures: ArrayBuffer[] = [];
    kind |= BULKY;
    if (cloningSpoilsObjects() && (transfer || typeof value === "object")) {
      const found = surveyStrictly(value, transfer, this.destination);
      ({ value, transfer } = found);
      if (found.buffers.length > 0) {
        kind |= HAS_BUFFERS;
        value = [value, found.buffers] satisfies WithBuffers;
      }
      enclosures = found.largeBuffers;
      if (enclosures.length > 0) value = takeOutBuffers(value, enclosures);
    }
    const post = (): void => this.#postFrame([MARK, kind, ticket, number, value, ...enclosures], transfer);
    // What is transferred to a process is copied all the same.
    const moved = this.destination === "thread" ? transfer : undefined;
    if (!mayBeUnreadable(value, moved)) return post();

    // A message that cannot be deserialized arrives as an empty event, so the receiver has to know it beforehand. The
    // notice is the message just before it, as a task may post an empty or unreadable one of its own.
    this.#postNotice(ticket, number, kind);
    try {
      if (mayDeafen) postOnShortStack(post);
      else post();
    } catch (error) {
      this.#postNotice(ticket, number, undefined);
      throw error;
    }
  }

  #postNotice(ticket: number, number: number, kind: number | undefined): void {
    this.#postPacket();
    this.#post([MARK, NOTICE, ticket, number, kind] satisfies Posted);
  }

  #postFrame(frame: Posted, transfer?: readonly object[]): void {
    this.#postPacket();
    this.#post(frame, transfer);
    this.#outbound?.countPost();
    // The message wakes the reader, which then finds everything written before it.
    this.#owesFlush = this.#owesUrgentFlush = false;
  }

  #ringDoorbell(): void {
    this.#post(MARK);
    this.#owesUrgentFlush = false;
  }
}
