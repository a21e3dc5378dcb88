// What a loop has measured of its own work, and what follows from that: whether workers pay, and how large a part is.
import type { Threads } from "./threads.ts";

/** Workers pay for their start, and for their code being cold, only with this much work left. */
const WORTH_STARTING_MS = 200;
/** Those that are running pay for a message with this much. */
const WORTH_SENDING_MS = 1;
/** What the start of each further worker costs the caller. */
const SPAWN_MS = 4;
/** Code is so much slower until it is compiled that a shorter time says nothing about the rest. */
const WARM_UP_MS = 10;
/** Until it has run this long it is still getting faster, and less is left than it seems. */
const SETTLED_MS = 50;
/** With less headroom than this there is less to gain, and each worker will need a compiler and a collector too. */
const AMPLE_HEADROOM = 0.6;
/** With work enough, workers are tried even if the cores look full. */
const MIN_GAIN = 0.01;
/** A first item that took this long was work, and not just something that is set up on first use. */
const LONG_FIRST_ITEM_MS = 250;
/** The share of a copy that falls to the caller, which does one of its two halves. */
const CALLERS_SHARE = 0.7;
/** Between the parts of a caller that is alone, the loop looks whether workers would pay. */
const OWN_PART_MS = { least: 4, most: 10 };
const MIN_PART_MS = 1;
/** A part is at most this many times as large as the largest before it, since the next items may be slower. */
const GROWTH = 8;
/** How much of its weight a measurement keeps with each later one. */
const MEMORY = 0.7;
/** The same when items turn slow. The many fast ones before would otherwise hide that for long. */
const MEMORY_ON_SLOWING = 0.3;

/** The time that it takes to copy what crosses between threads. */
export interface CopyTime {
  /** For the items or results of one position. */
  readonly perPosition: number;
  /** For the total of one part. */
  readonly perPart: number;
}

/** Recent time per position. */
class Rate {
  #ms = 0;
  #positions = 0;

  get value(): number {
    return this.#ms / this.#positions || 0;
  }

  add(positions: number, ms: number): void {
    const memory = ms > 4 * positions * this.value ? MEMORY_ON_SLOWING : MEMORY;
    this.#ms = memory * this.#ms + ms;
    this.#positions = memory * this.#positions + positions;
  }
}

export class Pace {
  copy: CopyTime = { perPosition: 0, perPart: 0 };
  /** The time of all threads together. */
  workedMs = 0;
  readonly #maxPartMs: number;
  readonly #work = new Rate();
  readonly #consumer = new Rate();
  #largest = 0;

  constructor(maxPartMs: number) {
    this.#maxPartMs = maxPartMs;
  }

  get msPerPosition(): number {
    return this.#work.value;
  }

  computed(positions: number, ms: number): void {
    const isFirst = this.#largest === 0;
    this.#largest = Math.max(this.#largest, positions);
    if (isFirst && ms < LONG_FIRST_ITEM_MS) return;
    this.#work.add(positions, ms);
    this.workedMs += ms;
  }

  /** A slow `for await` gets smaller parts, so that little is read ahead of it. */
  consumed(positions: number, ms: number): void {
    this.#consumer.add(positions, ms);
  }

  /** A source of unknown length is expected to go on for as long again. */
  msLeft(positions: number | undefined): number {
    return positions === undefined ? this.workedMs : positions * this.msPerPosition;
  }

  /** How many workers pay, those that are running included. */
  workersFor(msLeft: number, threads: Pick<Threads, "running" | "earlierMs" | "headroom">): number {
    if (msLeft < WORTH_SENDING_MS || !this.paysToSend(this.#maxPartMs / this.msPerPosition)) return 0;
    const { running, earlierMs } = threads;
    const warmMs = this.workedMs + earlierMs;
    // A program that has run many short loops is likely to run more.
    const expectedMs = msLeft * Math.min(warmMs / SETTLED_MS, 1) + earlierMs / 4;
    if (warmMs < WARM_UP_MS) return running;
    const gain = Math.max(Math.min(threads.headroom / AMPLE_HEADROOM, 1) ** 3, MIN_GAIN);
    // A busy compiler means cold code. Then one large item can make the rest look many times as long as it is.
    const credibleMs = Math.min(expectedMs, warmMs / (1 - gain));
    if (gain * credibleMs < WORTH_STARTING_MS) return running;
    // One more would save less than its start costs, or would wait for the caller's copies.
    const worthStarting = Math.sqrt(expectedMs / SPAWN_MS);
    const keptBusy = this.msPerPosition / (CALLERS_SHARE * this.copy.perPosition);
    return Math.max(running, Math.ceil(Math.min(worthStarting, keptBusy)));
  }

  /** Whether the caller spends less on sending and receiving a part than on computing it. */
  paysToSend(size: number): boolean {
    const { perPosition, perPart } = this.copy;
    return CALLERS_SHARE * perPosition + perPart / size < this.msPerPosition;
  }

  /** Parts get shorter towards the end, so that the threads finish together. */
  partMs(msLeft: number, threads: number): number {
    if (threads === 0) return clamp(this.workedMs / 2, OWN_PART_MS.least, Math.min(OWN_PART_MS.most, this.#maxPartMs));
    const share = msLeft / threads;
    const worthMerging = Math.min(8 * this.copy.perPart, share);
    return clamp(Math.max(share / 4, worthMerging), MIN_PART_MS, this.#maxPartMs);
  }

  sizeOf(partMs: number): number {
    const fitting = Math.floor(partMs / (this.msPerPosition + this.#consumer.value));
    return clamp(fitting, 1, GROWTH * this.#largest || 1);
  }
}

/** When a part that was meant to take `partMs` stops, and gives back what is left of it. */
export function limitOf(partMs: number): number {
  return 2 * partMs + 2;
}

function clamp(value: number, least: number, most: number): number {
  return Math.max(least, Math.min(value, most));
}
