// Tests that some system cannot run. `npm test` counts them, and prints their reasons.
import { test } from "node:test";
import { isWindows, runtime } from "./runtime.ts";

/** A reason to skip that holds only on Windows. */
export const onWindows = (reason) => isWindows && reason;

/** Reports a test, or a part of one, as skipped. */
export function reportSkipped(name, reason) {
  // Only Node prints the reason, so elsewhere the name carries it.
  test(runtime === "node" ? name : `${name} [skipped: ${reason}]`, { skip: reason }, () => {});
}

/** Declares a test, which is reported as skipped if there is a `reason`. */
export function testUnless(reason, name, body) {
  if (reason) reportSkipped(name, reason);
  else test(name, body);
}
