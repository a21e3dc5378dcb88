import type { Startup, WorkerSource } from "../platform/thread/types.ts";
import type { ServedRegistry } from "../tasks/served_registry.ts";
import type { ListedClass } from "../values/class_list.ts";
import type { KnownErrors } from "../values/error_codec.ts";
import type { Destination } from "../values/survey.ts";
import type { Emit } from "./events.ts";
import type { Logger } from "./logger.ts";

/** The options, checked, with their defaults, and with what the platform allows. */
export interface Config {
  readonly registry: ServedRegistry | undefined;
  /** `undefined` means the calling thread. */
  readonly source: WorkerSource | undefined;
  readonly workerName: string;
  readonly startup: Startup;
  readonly errors: KnownErrors;
  readonly classes: readonly ListedClass[];
  readonly cores: number;
  readonly maxWorkers: number;
  readonly minWorkers: number;
  readonly sequential: boolean;
  readonly tasksPerWorker: number;
  readonly idleTimeout: number;
  readonly maxQueue: number;
  readonly killAfter: number;
  readonly startTimeout: number;
  readonly recycleAfter: number;
  readonly memoryLimitMb: number | undefined;
  readonly sharedMemory: boolean;
  readonly setupInput: unknown;
  readonly logger: Logger;
  readonly observe: Emit | undefined;
  readonly callerStacks: boolean;
}

export function destinationOf({ startup }: Config): Destination {
  return startup.isProcess ? "process" : "thread";
}
