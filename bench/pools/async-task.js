// Each file here has `open({ workers, dictionary, isLazy, isolation })`, which returns the calls that the workloads make.
import { AsyncExecutor, SharedData } from "../../dist/mod.js";

export function open({ workers, dictionary, sharedMemory, isolation }) {
  const worker = new URL("./async-task.worker.js", import.meta.url);
  const executor = new AsyncExecutor({ worker, parallelism: workers, sharedMemory, isolation });
  const words = dictionary && new SharedData(dictionary);
  return {
    executor,
    words,
    run: (name, input) => executor.run(name, input),
    move: (buffer) => executor.run("stamp", buffer, { transfer: [buffer] }),
    lookUp: (index) => executor.run("lookUp", { words, index }),
  };
}
