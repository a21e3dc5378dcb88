import { builtin } from "./runtime.ts";

let test: ((value: object) => boolean) | undefined;

/** Whether `value` is a Proxy, which structured cloning refuses. Browsers cannot tell, and say no. */
export function isProxy(value: object): boolean {
  test ??= builtin<{ isProxy(value: object): boolean }>("node:util/types")?.isProxy ?? (() => false);
  return test(value);
}
