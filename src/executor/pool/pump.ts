import { startBackgroundTimer } from "../../platform/event_loop.ts";
import type { Link } from "../../transport/link.ts";
import { Spinner, TimeSlice } from "../../transport/pacing.ts";
import { ASLEEP, AWAKE, DOZING } from "../../transport/ring.ts";
import type { Job } from "../scheduler/job.ts";
import type { Station } from "../scheduler/station.ts";

/** While a worker has this many tasks waiting, its results are collected by a timer and need no doorbell each. */
const DOZE_BACKLOG = 8;
const DOZE_MS = 1;
/** Spinning is worth it for a result that is due within this many microseconds. */
const SPIN_LOAD = 30;

/** A worker as the pump sees it. */
export interface Port {
  readonly link: Link;
  readonly station: Station<Job> | undefined;
}

export interface PumpClient {
  readonly ports: readonly Port[];
  /** Whether a thread is left over for the host to spin on. */
  readonly hasFreeCore: boolean;
  /** Acts on what the frames have changed. */
  advance(now: number): void;
  /** The host is about to return to its event loop. */
  rest(now: number): void;
}

/** The host's loop: it reads the rings, lets the scheduler act, and chooses how to wait for more. */
export class Pump {
  /** When the current turn began. */
  now = 0;
  readonly #client: PumpClient;
  readonly #slice = new TimeSlice(() => this.#turn());
  readonly #spinner = new Spinner();
  #isRequested = false;
  #isAwake = false;
  #stopDozing: (() => void) | undefined;
  /** Whether any frame has come since the last doze began. If none has, a long task is running and polling is in vain. */
  #isDozeWorthwhile = true;

  constructor(client: PumpClient) {
    this.#client = client;
  }

  /** Takes a turn before the event loop goes on. Until then, workers need not ring. */
  request(): void {
    if (this.#isRequested) return;
    this.#isRequested = true;
    this.#stayAwake();
    Promise.resolve().then(this.#requestedTurn);
  }

  /** Takes a turn now, for a message or a timer. */
  wake(): void {
    this.now = performance.now();
    this.#slice.wake(this.now);
    this.#turn();
  }

  readonly #requestedTurn = (): void => {
    this.#isRequested = false;
    this.#turn();
  };

  readonly #hasFrames = (): boolean => this.#client.ports.some(({ link }) => link.inbound?.hasFrames);

  readonly #hasNews = (): boolean =>
    this.#client.ports.some(({ link: { inbound } }) => inbound!.hasFrames || inbound!.expectsPost);

  #turn(): void {
    const client = this.#client;
    const isSpent = this.#slice.isYielding || this.#slice.isSpent(this.now = performance.now());
    let gotFrames = false;
    if (!isSpent) {
      this.#stayAwake();
      for (const { link } of client.ports) if (link.drain()) gotFrames = this.#isDozeWorthwhile = true;
    }
    client.advance(this.now);
    for (const { link } of client.ports) link.flush();
    if (this.#slice.isYielding || this.#isRequested) return;
    // The callers of the finished tasks go first, since they may have more.
    if (gotFrames) return this.request();
    const hasSpun = !isSpent && this.#isResultImminent() && this.#spinner.spin(this.#hasNews) && this.#hasFrames();
    if (!hasSpun && this.#sleep()) client.rest(this.now);
    else if (isSpent) this.#slice.yield();
    else this.request();
  }

  #isResultImminent(): boolean {
    const { ports, hasFreeCore } = this.#client;
    return hasFreeCore &&
      ports.some(({ link, station }) => link.inbound && station?.isIdle === false && station.load < SPIN_LOAD);
  }

  #stayAwake(): void {
    if (this.#isAwake) return;
    this.#isAwake = true;
    for (const { link } of this.#client.ports) link.inbound?.setState(AWAKE);
  }

  /** Asks for doorbells. Returns false if frames came meanwhile. */
  #sleep(): boolean {
    this.#isAwake = false;
    let dozes = false;
    for (const { link: { inbound }, station } of this.#client.ports) {
      const mayDoze = this.#isDozeWorthwhile && inbound !== undefined && (station?.ahead.size ?? 0) >= DOZE_BACKLOG;
      inbound?.setState(mayDoze ? DOZING : ASLEEP);
      dozes ||= mayDoze;
    }
    if (dozes) this.#stopDozing ??= startBackgroundTimer(DOZE_MS, this.#endDoze);
    else if (this.#stopDozing) this.#stopDozing = void this.#stopDozing();
    return !this.#hasFrames();
  }

  readonly #endDoze = (): void => {
    this.#stopDozing = undefined;
    this.#isDozeWorthwhile = false;
    this.wake();
  };
}
