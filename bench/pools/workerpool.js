import { fileURLToPath } from "node:url";
import workerpool from "workerpool";

export function open({ workers, dictionary, isLazy, isolation = "thread" }) {
  const pool = workerpool.pool(fileURLToPath(new URL("./workerpool.worker.js", import.meta.url)), {
    minWorkers: isLazy ? 0 : workers,
    maxWorkers: workers,
    workerType: isolation,
    workerThreadOpts: { workerData: dictionary },
  });
  return {
    run: (name, input) => pool.exec(name, [input]),
    move: (buffer) => pool.exec("stamp", [buffer], { transfer: [buffer] }),
    lookUp: (index) => pool.exec("lookUp", [index]),
  };
}
