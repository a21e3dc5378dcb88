// Measures every library in Chromium, each on a page of its own, in interleaved rounds.
import { BASELINE, OURS, summarize } from "../compare.js";
import { WORKLOADS } from "../workloads.js";
import { withBenchPages } from "./pages.js";

export const BROWSER_PEERS = ["workerpool", "comlink"];
const NAMES = ["tiny", "records", "latency", "short", "long"];

export function compareInBrowser(isolated, rounds) {
  return withBenchPages("/bench/browser/page.js", isolated, async (call, version) => {
    const stepsPerMs = await call("calibrate");
    const samples = Object.fromEntries(NAMES.map((name) => [name, {}]));
    for (let round = 0; round < rounds; round++) {
      for (const library of [OURS, ...BROWSER_PEERS, BASELINE]) {
        const names = NAMES.filter((name) => library !== BASELINE || WORKLOADS[name].computes);
        for (const { name, ms } of await call("measure", library, names, stepsPerMs)) {
          (samples[name][library] ??= []).push({ ms });
        }
      }
    }
    return { results: summarize(samples), failures: {}, version };
  });
}
