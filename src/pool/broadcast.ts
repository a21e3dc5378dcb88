import { checkType } from "../base/checks.ts";
import { Call } from "../calls/call.ts";
import { prepareInput } from "../calls/prepared_input.ts";
import { DEFAULT_SETTINGS } from "../calls/settings.ts";
import type { PoolBackend } from "./pool_backend.ts";

/** Runs a task once on every worker, when all are ready. */
export function broadcast(backend: PoolBackend, name: string, input: unknown): Promise<unknown[]> {
  checkType("broadcast a task", "name", name, "string");
  const { calls, scheduler, config } = backend;
  return (async () => {
    const refusal = calls.refusalOf(name);
    if (refusal) throw refusal;
    // Now, since the caller may dispose of a SharedData before the workers are ready.
    const prepared = prepareInput(name, input, undefined);
    const callOn = (workerId: number): Call => {
      // A sequential executor has one worker, and nothing may jump its line.
      const settings = config.sequential ? DEFAULT_SETTINGS : { ...DEFAULT_SETTINGS, priority: Infinity, workerId };
      const call = new Call(calls, name, input, settings);
      if (prepared) call.carry(prepared);
      return calls.launch(call, undefined);
    };
    const ids = (): number[] => scheduler.stations.map(({ endpoint }) => endpoint.id).sort((a, b) => a - b);
    try {
      return await Promise.all(await backend.whenStarted(() => ids().map(callOn)));
    } finally {
      prepared?.shared.forEach((value) => value.release());
    }
  })();
}
