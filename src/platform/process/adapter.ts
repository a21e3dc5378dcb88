import type { HostAdapter } from "../thread/types.ts";
import { spawnProcess } from "./spawn.ts";

export const PROCESS_HOST: HostAdapter = {
  takesEnv: true,
  takesFlags: true,
  survivesUnreadable: true,
  sharesMemory: () => false,
  obstacleToMemoryLimit: () => undefined,
  spawn: (source, options, events) => spawnProcess(source as string, options, events),
};
