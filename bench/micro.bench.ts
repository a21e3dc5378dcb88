// `deno task bench`: the main workloads on the source, and what Task, tokens and retry cost beside plain promises.
import { AsyncExecutor, CancellationToken, defineTasks, isMainThread, retry, Task } from "../mod.ts";
import { PLAIN_TASKS } from "./work.js";
import { calibrate, WORKLOADS } from "./workloads.js";

const tasks = defineTasks(PLAIN_TASKS, { url: import.meta.url });

function compare(group: string, cases: Record<string, () => unknown>): void {
  Object.entries(cases).forEach(([name, run], index) => {
    Deno.bench(name, { group, baseline: index === 0 }, async () => void await run());
  });
}

if (isMainThread) {
  // A worker has to read its module.
  const ignore = Deno.permissions.querySync({ name: "read", path: new URL(import.meta.url) }).state !== "granted";
  if (ignore) console.log("The benchmarks that start workers are left out. Run them with --allow-read.");
  const executor = new AsyncExecutor({ tasks, parallelism: 2 });
  const stepsPerMs = calibrate();
  for (const name of ["tiny", "records", "latency", "short", "long", "mixed", "strings", "rows"] as const) {
    const { run, check } = WORKLOADS[name].prepare(stepsPerMs);
    Deno.bench(WORKLOADS[name].title, { n: 5, warmup: 1, ignore }, async (timer) => {
      timer.start();
      const results = await run(executor);
      timer.end();
      if (!check(results)) throw new Error("a result was wrong");
    });
  }

  const work = () => Promise.resolve(1);
  const hundred = <T>(make: () => T): T[] => Array.from({ length: 100 }, make);
  const [parent, controller] = [new CancellationToken(), new AbortController()];
  compare("one task", {
    "a promise": work,
    "Task.run": () => Task.run(work),
    "Task.run with a signal": () => Task.run(work, { signal: controller.signal }),
    "retry that succeeds at once": () => retry(work),
  });
  compare("a hundred tasks", {
    "Promise.all": () => Promise.all(hundred(work)),
    "Task.whenAll": () => Task.whenAll(hundred(() => new Task(work))),
  });
  compare("cancellation", {
    "AbortController, aborted": () => new AbortController().abort("stop"),
    "CancellationToken, cancelled": () => new CancellationToken().cancel("stop"),
    "a child token, disposed": () => new CancellationToken(parent).dispose(),
  });
}
