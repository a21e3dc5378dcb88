import { badOption, checkNumber, checkOptional } from "../base/checks.ts";
import { supportUsing } from "../base/dispose.ts";
import { checkOptions } from "../base/spelling.ts";
import { hasFiles, toAbsolutePath } from "../platform/files.ts";
import { isUrl } from "../platform/realms.ts";
import { type SignalLike, toSignal } from "../toolkit/cancellation/signal.ts";
import { itemSource, rangeSource } from "./item_sources.ts";
import { blobLines, fileLines } from "./line_sources.ts";
import { Loop } from "./loop.ts";
import { type ParallelOptions, toTeam } from "./options.ts";
import type { Chain } from "./run.ts";
import type { LoopProgress } from "./source.ts";
import type { Team } from "./team.ts";

/** The options of one loop. */
export interface LoopOptions {
  /** Stops the loop, which rejects with the signal's reason. */
  readonly signal?: SignalLike;
  /** Called as parts of the loop are done. */
  readonly progress?: (progress: LoopProgress) => unknown;
}

const ACTION = "start a parallel loop";

/** Runs loops over the functions of one module. Its workers serve all of them, and keep no program alive. */
export class Parallel implements AsyncDisposable {
  /** @internal */
  static readonly supportsUsing: unknown = /* @__PURE__ */ supportUsing(this, "Symbol.asyncDispose");

  readonly #team: Team;

  /** @internal */
  constructor(team: Team) {
    this.#team = team;
  }

  /** @internal Keeps Vue from putting it behind a Proxy, which has no private fields. */
  get [Symbol.toStringTag](): string {
    return "Parallel";
  }

  /** A loop over an array, a typed array or any iterable. */
  from<T>(items: Iterable<T> | AsyncIterable<T>, options?: LoopOptions): Loop<T> {
    if (!(Symbol.iterator in Object(items) || Symbol.asyncIterator in Object(items))) {
      throw badOption(ACTION, "items", "an array or another iterable, sync or async", items);
    }
    return this.#loop(() => itemSource(items), options);
  }

  /** A loop over the whole numbers from `start` up to `end`, which is left out. */
  range(start: number, end: number, options?: LoopOptions): Loop<number> {
    checkNumber(ACTION, "start", start, "a whole number", Number.isSafeInteger);
    checkNumber(ACTION, "end", end, "a whole number", Number.isSafeInteger);
    return this.#loop(() => rangeSource(start, end), options);
  }

  /** A loop over the lines of a text in UTF-8, without their ends. Each thread reads its own range of it. */
  lines(file: string | URL | Blob, options?: LoopOptions): Loop<string> {
    if (typeof (file as Blob | undefined)?.stream === "function") {
      return this.#loop(() => blobLines(file as Blob), options);
    }
    if (!hasFiles()) throw badOption(ACTION, "file", "a Blob or a File, as there are no paths here", file);
    const isPath = typeof file === "string" && !/^[a-z][a-z\d+.-]+:\/\//i.test(file);
    if (!isPath && !((typeof file === "string" || isUrl(file)) && `${file}`.startsWith("file:"))) {
      throw badOption(ACTION, "file", "a path, a file: URL or a Blob", isUrl(file) ? file.href : file);
    }
    const path = toAbsolutePath(`${file}`);
    return this.#loop(() => fileLines(path), options);
  }

  /**
   * Lets the loops that are running finish, and ends the workers. A new loop, and a `for await` that is open, fail with
   * `ExecutorClosedError`.
   */
  close(): Promise<void> {
    return this.#team.close();
  }

  /** Closes, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #loop<T>(open: Chain["open"], options: LoopOptions = {}): Loop<T> {
    checkOptions(ACTION, options, ["signal", "progress"]);
    checkOptional(ACTION, "progress", options.progress, "function");
    const signal = toSignal(ACTION, options.signal);
    return new Loop({ team: this.#team, open, steps: [], signal, progress: options.progress });
  }
}

/**
 * Makes loops over the functions that a module exports. `url` is where workers find that module. They start only when
 * the work that is left will pay for them, so a small loop runs as a plain one would.
 *
 * ```ts
 * import { parallel } from "@scope/async-task/parallel";
 * import * as path from "node:path";
 *
 * await using cores = parallel(path, "node:path");
 * console.log(await cores.from(["a.ts", "b.js"]).map(path.extname).toArray()); // [ ".ts", ".js" ]
 * ```
 */
export function parallel(exports: object, url: string | URL, options: ParallelOptions = {}): Parallel {
  return new Parallel(toTeam(exports, url, options));
}
