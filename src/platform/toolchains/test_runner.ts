// Vitest and Jest compile modules for their own thread only, so a worker may be unable to load what the test can.
import { PREFIX } from "../../base/protocol_version.ts";
import { builtin, runtime } from "../runtime.ts";
import { toDataUrl } from "../thread/bootstrap.ts";
import { nodeScript } from "../thread/node.ts";
import type { SpawnOptions } from "../thread/types.ts";
import { createThread } from "../thread/worker_threads.ts";
import { type Files, pathOf } from "./loaders.ts";

/** A loader fails at once. A module that takes longer than this is waiting for something, and counts as loaded. */
const LOAD_MS = 5000;
const START_MS = 30_000;
const MAX_REASON_LENGTH = 300;

/** What came of each trial, as a test file may create many executors. */
const outcomes = /* @__PURE__ */ new Map<string, boolean>();

/** The test runner that has loaded this code. The environment would not tell, as a test's child processes inherit it. */
export function testRunner(): "Vitest" | "Jest" | undefined {
  if (runtime() !== "node") return undefined;
  if ("__vitest_worker__" in globalThis) return "Vitest";
  return Symbol.for("$$jest-matchers-object") in globalThis ? "Jest" : undefined;
}

/**
 * Under a test runner, tries `url` in a worker, and warns if that cannot load it. It blocks, so that an executor knows from
 * the start where its tasks run.
 */
export function loadsOutsideTestRunner(url: string, options: SpawnOptions): boolean {
  const runner = runtime() === "node" && url.startsWith("file:") && testRunner();
  if (runtime() === "node" && runner && builtin<Files>("node:fs")!.existsSync(pathOf(url))) {
    const key = JSON.stringify([url, options.startup]);
    if (outcomes.has(key)) return outcomes.get(key)!;
    const reason = tryToLoad(url, options);
    outcomes.set(key, !reason);
    if (!reason) return true;
    options.warn(
      `tasks run in the calling thread, because a worker cannot load ${url} without ${runner} (${reason}). ` +
        'For real workers, install tsx and give the executor preload: ["tsx"]. To go on as now, give it parallelism: 0.',
    );
    return false;
  }
  return true;
}

/** Returns why it failed, or "". */
function tryToLoad(url: string, options: SpawnOptions): string {
  // The first number is 1 once the worker has answered, and the others are the characters of its answer.
  const answer = new Int32Array(new SharedArrayBuffer(4 * (1 + MAX_REASON_LENGTH)));
  const entry = toDataUrl(nodeScript(url, { name: options.name }, options.startup));
  const script = `const answer = process.getBuiltinModule("node:worker_threads").workerData;
const say = (reason) => {
  if (answer[0]) return;
  answer.set(Array.from(reason.split("\\n")[0].slice(0, ${MAX_REASON_LENGTH}), (c) => c.charCodeAt(0)), 1);
  Atomics.store(answer, 0, 1);
  Atomics.notify(answer, 0);
};
process.on("uncaughtException", (e) => say(String(e))).on("exit", () => say(""));
setTimeout(say, ${LOAD_MS}, "");
import(${JSON.stringify(entry)})
  .then(() => globalThis[Symbol.for("${PREFIX}")].loaded)
  .then(() => say(""), (e) => say(String(e)));`;
  const more = { workerData: answer, stdout: true, stderr: true };
  const worker = createThread(new URL(toDataUrl(script)), options, more);
  worker.on!("error", () => {});
  Atomics.wait(answer, 0, 0, START_MS);
  worker.terminate();
  return String.fromCharCode(...answer.subarray(1).filter((code) => code > 0));
}
