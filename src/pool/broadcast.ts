import { checkType } from "../base/checks.ts";
import { Call } from "../calls/call.ts";
import { loadCargo } from "../calls/prepared_input.ts";
import { DEFAULT_SETTINGS } from "../calls/settings.ts";
import type { Engine } from "./pool_backend.ts";

/** Runs a task once on every worker, when all are ready. */
export function broadcast(engine: Engine, name: string, input: unknown): Promise<unknown[]> {
  checkType("broadcast a task", "name", name, "string");
  const { desk, scheduler, config } = engine;
  return (async () => {
    const refusal = desk.refusalOf(name);
    if (refusal) throw refusal;
    // Now, since the caller may dispose of a SharedData before the workers are ready.
    const cargo = loadCargo(name, input, undefined);
    const callOn = (workerId: number): Call => {
      // A sequential executor has one worker, and nothing may jump its line.
      const settings = config.sequential ? DEFAULT_SETTINGS : { ...DEFAULT_SETTINGS, priority: Infinity, workerId };
      const call = new Call(desk, name, input, settings);
      if (cargo) call.carry(cargo);
      return desk.launch(call, undefined);
    };
    const ids = (): number[] => scheduler.stations.map(({ endpoint }) => endpoint.id).sort((a, b) => a - b);
    try {
      return await Promise.all(await engine.whenStarted(() => ids().map(callOn)));
    } finally {
      cargo?.shared.forEach((value) => value.release());
    }
  })();
}
