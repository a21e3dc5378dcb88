import { fileURLToPath } from "node:url";
import { DynamicThreadPool, FixedThreadPool } from "poolifier";

export function open({ workers, dictionary, isLazy }) {
  const file = fileURLToPath(new URL("./poolifier.worker.js", import.meta.url));
  const options = { workerOptions: { workerData: dictionary } };
  const pool = isLazy ? new DynamicThreadPool(1, workers, file, options) : new FixedThreadPool(workers, file, options);
  return {
    run: (name, input) => pool.execute(input, name),
    // Poolifier cannot transfer a result.
    move: (buffer) => pool.execute(buffer, "stamp", undefined, [buffer]),
    lookUp: (index) => pool.execute(index, "lookUp"),
  };
}
