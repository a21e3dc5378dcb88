// Objects and callbacks beside Comlink's, and subtasks beside one thread, in interleaved rounds.
import { withBenchPages } from "../browser/pages.js";
import { runChild } from "../child.js";
import { figure, ratio, table } from "../report.js";
import { median } from "../workloads.js";

/** `call` runs a function of workloads.js in a new process or page. */
async function rowOf(label, call, rounds) {
  const samples = [];
  while (samples.length < rounds) {
    const [ours, comlink] = [await call("timeCalls", "async-task"), await call("timeCalls", "comlink")];
    samples.push({ ours, comlink, queens: await call("timeQueens") });
  }
  const middle = (read) => median(samples.map(read));
  const names = Object.keys(samples[0].ours);
  const cells = names.map((name) =>
    `${figure(middle(({ ours }) => ours[name]))} / ${figure(middle(({ comlink }) => comlink[name]))}`
  );
  const splits = Object.keys(samples[0].queens);
  const speeds = splits.map((split) => ratio(middle(({ queens }) => queens[split])));
  return { names: [...names, ...splits], row: [label, ...cells, ...speeds] };
}

function inChild(runtime) {
  return (...input) => {
    const { lines: [result], failure } = runChild(runtime, "two_way/measure.js", input);
    if (failure) throw new Error(`${runtime}: ${failure}`);
    return result;
  };
}

/** `labels` has the title of each runtime to measure. */
export async function compareTwoWay(labels, hasChromium, rounds) {
  const results = [];
  for (const [runtime, label] of Object.entries(labels)) results.push(await rowOf(label, inChild(runtime), rounds));
  for (const isolated of hasChromium ? [true, false] : []) {
    const label = `Chromium, ${isolated ? "" : "not "}isolated`;
    results.push(await withBenchPages("/bench/two_way/workloads.js", isolated, (call) => rowOf(label, call, rounds)));
  }
  return table(["µs a call, ours / Comlink's", ...results[0].names], results.map(({ row }) => row));
}
