// The pipes between a host and a worker process, besides the standard three. Each goes one way, as on Windows a blocking
// write waits for any read that is pending on the same pipe. None is number 3, which Bun leaves open in every child.

/** A worker's descriptors. */
export interface Descriptors {
  /** Messages, which the worker writes while blocking. */
  readonly toHost: number;
  readonly fromHost: number;
  /** Nothing is written to it. It closes when the host ends. */
  readonly lifeline: number;
  /** What the worker has to say when the library cannot speak for it. See `report.ts`. */
  readonly report: number;
}

export const DESCRIPTORS: Descriptors = { toHost: 4, fromHost: 5, lifeline: 6, report: 7 };

/** A worker's message that it has waited for a pipe: for room in one, or for the rest of a message from the other. */
export interface WaitNote {
  readonly waitedMs: number;
}

/** A `net.Socket`. */
export interface Pipe {
  readonly destroyed: boolean;
  readonly writableLength: number;
  on(event: string, listener: (value: never) => void): Pipe;
  removeAllListeners(): Pipe;
  write(data: Uint8Array | string): unknown;
  end(): unknown;
  destroy(): unknown;
  ref?(): unknown;
  unref?(): unknown;
}
