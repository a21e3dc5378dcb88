import { ExecutorClosedError, WorkerStartError } from "../base/errors.ts";
import type { Exported } from "../base/exports.ts";
import { PREFIX } from "../base/protocol_version.ts";
import type { Functions } from "../parts/steps.ts";
import { bootstrappedRecord, threadRecord } from "../platform/thread/this_thread.ts";
import { messageOf } from "../values/error_classes.ts";
import type { Crew, CrewOptions } from "./crew.ts";

/** A loop that has begun and not ended. */
export interface OpenLoop {
  readonly ended: Promise<void>;
  /** The team is closing. */
  onClose(): void;
}

/** What all loops over one module share: its functions, and the workers once there are any. */
export class Team {
  readonly functions: Functions;
  readonly loops: Set<OpenLoop> = new Set();
  /** How long the loops that have ended have computed. */
  earlierMs = 0;
  crew: Crew | undefined;
  /** It is 0 where there are no threads, or they have failed to start. */
  maxWorkers: number;
  readonly #options: CrewOptions;
  #loading: Promise<Crew> | undefined;
  #closing: Promise<void> | undefined;

  constructor(functions: Functions, options: CrewOptions) {
    this.functions = functions;
    this.maxWorkers = options.maxWorkers;
    this.#options = options;
  }

  get callerHelps(): boolean {
    return this.#options.callerHelps || this.maxWorkers === 0;
  }

  /** The name by which a worker finds `fn`. `method` is where the user has given it. */
  nameOf(method: string, fn: unknown): string {
    for (const [name, found] of this.functions) if (found.fn === fn) return name;
    const what = typeof fn === "function" ? describeFunction(fn as Exported) : `${fn === null ? fn : typeof fn}`;
    throw new TypeError(
      `Cannot ${method} in parallel with ${what}: workers can call only what the module exports. Export a function ` +
        `from ${this.#options.url}, pass it as it is, and give it any other values as further arguments.`,
    );
  }

  /** Throws unless a loop may begin. */
  admit(): void {
    if (this.#closing) throw closedError();
    const { url, bundled, worker = bundled?.worker ?? url } = this.#options;
    const { name = "", boot } = (worker === url && !bundled ? bootstrappedRecord() : threadRecord()) ?? {};
    if (!name.startsWith(PREFIX) || !name.endsWith(`:${typeof worker === "function" ? "" : worker}`)) return;
    // This is one of the team's own workers, where a loop inside an item finds all cores taken.
    this.maxWorkers = 0;
    if ((boot as { server?: unknown } | undefined)?.server) return;
    throw new WorkerStartError(
      `Cannot run a parallel loop while a worker loads ${url}, as each worker would run it again. Move the loop's ` +
        "functions to a module of their own, or run it inside `if (isMainThread) { … }`.",
    );
  }

  loadCrew(): Promise<Crew> {
    return this.#loading ??= import("./crew.ts").then(({ Crew }) => this.crew = new Crew(this.#options));
  }

  /** Workers could not start. Loops go on without them, since a small input would never have shown it. */
  goOnAlone(cause: unknown): void {
    if (this.maxWorkers > 0) console.warn(`[async-task] parallel loops run in the calling thread: ${messageOf(cause)}`);
    this.maxWorkers = 0;
  }

  close(): Promise<void> {
    return this.#closing ??= this.#close();
  }

  async #close(): Promise<void> {
    const loops = [...this.loops];
    for (const loop of loops) loop.onClose();
    await Promise.all(loops.map(({ ended }) => ended));
    // All that is left in the workers has been cancelled, so nobody has to wait until they have ended.
    this.#loading?.then(({ executor }) => executor.close({ force: true }), () => {});
  }
}

export function closedError(): ExecutorClosedError {
  return new ExecutorClosedError("Cannot run a parallel loop after close()");
}

function describeFunction({ name }: Exported): string {
  return name ? `the function "${name}"` : "a function that is written in place";
}
