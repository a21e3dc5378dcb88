// One direction of the shared-memory lane: a lock-free queue of frames with one writer and one reader.
//
//   byte 0      WRITTEN   bytes written so far                 the writer stores it after each frame
//   byte 4      POSTED    frames posted as messages so far     the writer
//   byte 64     READ      bytes read so far                    the reader
//   byte 128    STATE     how to get the reader's attention    the reader sets it; the writer resets it to AWAKE
//   byte 192    CAPACITY bytes of frames                       the writer
//   then        MAX_FRAME_SIZE bytes of overhang               the writer
//
// The groups of words lie on cache lines of their own. Counts wrap at 32 bits, and a frame starts at its count modulo
// CAPACITY. A frame that passes the end runs on into the overhang, so none is ever split.
//
// README.md argues why no wake-up is lost.
import { FrameReader, FrameWriter, MAX_FRAME_SIZE, type Receiver } from "./frames.ts";

const WRITTEN = 0;
const POSTED = 1;
const READ = 16;
const STATE = 32;
const HEADER_SIZE = 192;

export const CAPACITY = 131_072;
export const RING_SIZE = HEADER_SIZE + CAPACITY + MAX_FRAME_SIZE;

/** The reader will look at the ring without being told. */
export const AWAKE = 0;
/** The reader is in its event loop, and needs a message. */
export const ASLEEP = 1;
/** The reader will look soon by a timer, and needs a message only when the writer has run out of work. */
export const POLLING = 2;
/** The reader is in `Atomics.wait`. */
const WAITING = 3;

export class RingWriter {
  readonly #words: Int32Array;
  readonly #frames: FrameWriter;
  readonly #start: number;
  #written = 0;
  #posted = 0;
  /** The last value seen of READ, which is loaded again only when the ring looks full. */
  #read = 0;

  constructor(memory: SharedArrayBuffer, offset: number) {
    this.#words = new Int32Array(memory, offset, HEADER_SIZE / 4);
    this.#frames = new FrameWriter(memory);
    this.#start = offset + HEADER_SIZE;
  }

  /** Whether `size` bytes are free. */
  hasRoom(size: number): boolean {
    if (((this.#written - this.#read) | 0) <= CAPACITY - size) return true;
    this.#read = Atomics.load(this.#words, READ);
    return ((this.#written - this.#read) | 0) <= CAPACITY - size;
  }

  /** Publishes a frame. Returns false if the ring is full or the value is not small and plain. */
  write(kind: number, ticket: number, number: number, value: unknown): boolean {
    if (!this.hasRoom(MAX_FRAME_SIZE)) return false;
    const at = this.#start + (this.#written & (CAPACITY - 1));
    const size = this.#frames.write(at, this.#posted, kind, ticket, number, value);
    if (size === 0) return false;
    this.#written = (this.#written + size) | 0;
    Atomics.store(this.#words, WRITTEN, this.#written);
    return true;
  }

  /** Notes that a frame went as a message, so that later frames in the ring wait for it. */
  countPost(): void {
    this.#posted = (this.#posted + 1) | 0;
    Atomics.store(this.#words, POSTED, this.#posted);
    // A sleeping reader stays marked so: it may have handled the message already, and gone back to sleep.
    if (Atomics.compareExchange(this.#words, STATE, WAITING, AWAKE) === WAITING) Atomics.notify(this.#words, STATE);
  }

  /** Gets the reader's attention. Returns true if that takes a message, which the caller then has to send. */
  wakeReader(evenIfPolling: boolean): boolean {
    const state = Atomics.load(this.#words, STATE);
    if (state === AWAKE || (state === POLLING && !evenIfPolling)) return false;
    const taken = Atomics.exchange(this.#words, STATE, AWAKE);
    if (taken === WAITING) Atomics.notify(this.#words, STATE);
    return taken === ASLEEP || taken === POLLING;
  }
}

export class RingReader {
  readonly #words: Int32Array;
  readonly #frames: FrameReader;
  readonly #start: number;
  #read = 0;
  #postsReceived = 0;

  constructor(memory: SharedArrayBuffer, offset: number) {
    this.#words = new Int32Array(memory, offset, HEADER_SIZE / 4);
    this.#frames = new FrameReader(memory);
    this.#start = offset + HEADER_SIZE;
  }

  /** Whether `drain` would deliver something. */
  get hasFrames(): boolean {
    return Atomics.load(this.#words, WRITTEN) !== this.#read && this.#isNextDue();
  }

  /** Whether a message is on its way, which only the event loop can deliver. */
  get expectsPost(): boolean {
    return ((Atomics.load(this.#words, POSTED) - this.#postsReceived) | 0) > 0;
  }

  /** Notes that a frame came as a message. */
  countArrival(): void {
    this.#postsReceived = (this.#postsReceived + 1) | 0;
  }

  /** Delivers the frames written so far, up to `most` or one that waits for a message. `receive` may drain again. */
  drain(receive: Receiver, most = CAPACITY): boolean {
    const written = Atomics.load(this.#words, WRITTEN);
    const before = this.#read;
    for (let left = most; left > 0 && ((written - this.#read) | 0) > 0 && this.#isNextDue(); left--) {
      const at = this.#next();
      this.#read = (this.#read + this.#frames.size(at)) | 0;
      this.#frames.deliver(at, receive);
    }
    if (this.#read === before) return false;
    Atomics.store(this.#words, READ, this.#read);
    return true;
  }

  /** Says how to get this reader's attention. After ASLEEP or POLLING, look at `hasFrames` once more. */
  setState(state: typeof AWAKE | typeof ASLEEP | typeof POLLING): void {
    Atomics.store(this.#words, STATE, state);
  }

  /** Blocks the thread until something is sent, for at most `ms`. */
  wait(ms: number): void {
    Atomics.store(this.#words, STATE, WAITING);
    if (!this.hasFrames && !this.expectsPost) Atomics.wait(this.#words, STATE, WAITING, ms);
    Atomics.store(this.#words, STATE, AWAKE);
  }

  #next(): number {
    return this.#start + (this.#read & (CAPACITY - 1));
  }

  #isNextDue(): boolean {
    return ((this.#frames.postsBefore(this.#next()) - this.#postsReceived) | 0) <= 0;
  }
}
