import { microtask } from "../base/microtask.ts";
import { callSafely } from "../base/report.ts";
import { bindToContext } from "../platform/async_context.ts";

/** How much a log message matters. */
export type LogLevel = "debug" | "info" | "warn" | "error";

/** The switches of an executor's log. Messages go to the `logger` option, or else to the console. */
export interface ExecutorLogger {
  /** Logs when a worker starts, stops or crashes. It is on from the start if a `logger` was given. */
  enabled: boolean;
  /** Logs each task that ends, at the level `"debug"`. */
  enabledExecution: boolean;
}

export class Logger implements ExecutorLogger {
  enabled: boolean;
  enabledExecution = false;
  readonly #name: string;
  readonly #warned = new Set<string>();
  readonly #sink: (level: LogLevel, message: string) => unknown;

  constructor(name: string, sink: ((level: LogLevel, message: string) => unknown) | undefined) {
    this.enabled = sink !== undefined;
    this.#name = name;
    this.#sink = sink ? bindToContext(sink) : (level, message) => console[level](message);
  }

  /** Logs an event in the life of a worker, if that is enabled. */
  event(level: LogLevel, message: string): void {
    if (this.enabled) this.write(level, message);
  }

  /** For `enabledExecution`, which the caller checks first, as making the message takes time. */
  taskEnded(workerId: number, call: { readonly name: string; readonly id: unknown }, how: string): void {
    this.write("debug", `worker ${workerId}: task "${call.name}" (#${call.id}) ${how}`);
  }

  readonly warnOnce = (message: string): void => {
    if (!this.#warned.has(message)) this.write("warn", message);
    this.#warned.add(message);
  };

  /** Logs whatever the switches say. It waits for a microtask, so that a sink never finds the executor half-way. */
  write(level: LogLevel, message: string): void {
    microtask(() => callSafely(this.#sink, level, `[${this.#name}] ${message}`));
  }
}
