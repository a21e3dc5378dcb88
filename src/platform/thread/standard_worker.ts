// The standard `Worker`, and the global scope within one.
import { globals } from "../runtime.ts";
import type { Life, OnEnd, Port } from "./types.ts";
import type { AnyWorker } from "./worker_handle.ts";

export interface ScopeEvent {
  readonly data?: unknown;
  readonly ports?: readonly object[];
  readonly error?: unknown;
  readonly message?: string;
  readonly reason?: unknown;
  readonly defaultPrevented: boolean;
  preventDefault(): void;
}

export function createStandardWorker(url: string, name: string, more?: object): AnyWorker {
  return new globals.Worker!(url, { type: "module", name, ...more }) as AnyWorker;
}

/** Whether this thread is such a worker. */
export function isWebWorker(): boolean {
  return globals.WorkerGlobalScope !== undefined && globalThis instanceof globals.WorkerGlobalScope;
}

/** `prepare` sees the event of each message first. */
export function standardPort(prepare?: (event: ScopeEvent) => void): Port {
  return {
    post: (message, transfer) => globals.postMessage(message, transfer),
    listen(onMessage, onUnreadable): void {
      on("message", (event) => {
        prepare?.(event);
        onMessage(event.data);
      });
      on("messageerror", (event) => onUnreadable(event.data));
    },
  };
}

export function standardLife(halt: () => void): Life {
  return {
    halt,
    watchEnd(onEnd): void {
      const fail = (event: ScopeEvent, cause: unknown): void => {
        if (event.defaultPrevented) return;
        event.preventDefault();
        onEnd({ cause });
        halt();
      };
      on("error", (event) => fail(event, event.error ?? new Error(event.message)));
      on("unhandledrejection", (event) => fail(event, event.reason));
      announce(globals, "close", onEnd, () => new Error("The worker called close()"));
    },
  };
}

/** Has `onEnd` hear of each call of a method that ends the worker, where no event would tell of it in time. */
export function announce(
  owner: object | undefined,
  method: string,
  onEnd: OnEnd,
  causeOf: (argument: unknown) => Error,
): void {
  const original = owner && Reflect.get(owner, method);
  if (!original) return;
  Reflect.set(owner!, method, (...args: unknown[]) => {
    onEnd({ cause: causeOf(args[0]) });
    return Reflect.apply(original, owner, args);
  });
}

function on(type: string, listener: (event: ScopeEvent) => void): void {
  globals.addEventListener!(type, listener);
}
