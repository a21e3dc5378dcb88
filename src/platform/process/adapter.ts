import type { HostAdapter } from "../thread/types.ts";
import { WorkerProcess } from "./worker_process.ts";

export const PROCESS_HOST: HostAdapter = {
  takesEnv: true,
  takesFlags: true,
  survivesUnreadable: true,
  sharesMemory: () => false,
  obstacleToMemoryLimit: () => undefined,
  spawn: (source, options, events) => new WorkerProcess(source as string, options, events),
};
