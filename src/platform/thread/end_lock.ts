// A browser does not say when a terminated worker has stopped, which can take seconds. But it frees its locks only then.
import { globals, runtime } from "../runtime.ts";

/** Takes a lock that this worker never frees, and resolves to its name. Returns `undefined` where none is of use. */
export function holdLockUntilEnd(): Promise<string | undefined> | undefined {
  // Only a secure context has locks.
  const locks = runtime() === "browser" ? globals.navigator?.locks : undefined;
  return locks && new Promise((resolve) => {
    const name = `async-task:${crypto.randomUUID()}`;
    locks.request(name, () => new Promise(() => resolve(name))).catch(() => resolve(undefined));
  });
}

export function whenLockIsFree(name: string): Promise<unknown> {
  return globals.navigator!.locks!.request(name, () => {});
}
