// A worker's name tells the library in it that an executor has started it. One of Node 20 or Deno cannot read the name
// that it was given, so it inherits it as well.
import { hostProcess, isOldBun } from "../runtime.ts";
import { workerThreads } from "./worker_threads.ts";

const NAME_KEY = "ASYNC_TASK_NAME";

/** Calls `create`, so that the worker which that makes inherits `name`. */
export function passName<T>(name: string, create: (name: string) => T): T {
  setInherited(name);
  try {
    return create(name);
  } finally {
    setInherited(undefined);
  }
}

/** The name that this worker has inherited. It is taken, or workers that this one starts by other means would too. */
export function takeName(): unknown {
  const name = getInherited() ?? workerThreads().threadName;
  setInherited(undefined);
  return name;
}

// On an older Bun, the functions for environment data read and replace `process.env`.

function getInherited(): unknown {
  return isOldBun() ? hostProcess()!.env[NAME_KEY] : workerThreads().getEnvironmentData(NAME_KEY);
}

function setInherited(name: string | undefined): void {
  if (!isOldBun()) workerThreads().setEnvironmentData(NAME_KEY, name);
  else if (name) hostProcess()!.env[NAME_KEY] = name;
  else delete hostProcess()!.env[NAME_KEY];
}
