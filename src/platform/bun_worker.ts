// Bun's standard Worker starts in a fraction of the time of `node:worker_threads`. But it does not know its own name,
// and its host is told an error only as printed text. A module that runs before the user's makes up for both.
import { builtin, globals } from "./runtime.ts";

const FAILURE_KEY = "async-task:failure";

export function createBunWorker(url: string, name: string): unknown {
  const prelude = `globalThis.name = ${JSON.stringify(name)};
    addEventListener("error", ({ error }) => { try { postMessage({ "${FAILURE_KEY}": error }) } catch {} })`;
  const preload = [`data:text/javascript,${encodeURIComponent(prelude)}`];
  return new globals.Worker!(url, { type: "module", name, preload });
}

/** Whether this thread comes from `createBunWorker`. */
export function isBunWorker(): boolean {
  return globals.Bun !== undefined && typeof globals.name === "string" && globals.name.startsWith("async-task:");
}

/** The uncaught error that `message` reports, if it is such a report. */
export function reportedFailure(message: unknown): { cause: unknown } | undefined {
  const isReport = typeof message === "object" && message !== null && FAILURE_KEY in message;
  return isReport ? { cause: message[FAILURE_KEY] } : undefined;
}

/** On Bun, a `MessagePort` has Node's methods only in a thread that has loaded `node:worker_threads`. */
export function equipPorts(event: { readonly ports?: readonly object[] }): void {
  if (globals.Bun && event.ports?.length) builtin("node:worker_threads");
}
