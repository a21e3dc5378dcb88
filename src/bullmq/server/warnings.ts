import { callSafely } from "../../base/report.ts";
import type { LogLevel } from "../../pool/logger.ts";

/** Trouble with Redis is met twice a second, and would be told each time. */
const REPEAT_MS = 30_000;

/** Returns a function that logs a warning about `queue`, unless it has lately logged the same. */
export function createWarn(
  queue: string,
  logger: (level: LogLevel, message: string) => unknown,
): (message: string) => void {
  const told = new Map<string, number>();
  return (message) => {
    const now = performance.now();
    for (const [old, time] of told) {
      if (now - time < REPEAT_MS) break;
      told.delete(old);
    }
    if (told.has(message)) return;
    told.set(message, now);
    callSafely(logger, "warn", `Queue "${queue}": ${message}`);
  };
}
