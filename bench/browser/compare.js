// Measures every library in Chromium, each on a page of its own, in interleaved rounds.
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { launch, serve } from "../../scripts/browser.mjs";
import { root } from "../../scripts/tools.mjs";
import { BASELINE, OURS, summarize } from "../compare.js";
import { WORKLOADS } from "../workloads.js";

export const BROWSER_PEERS = ["workerpool", "comlink"];
const NAMES = ["tiny", "records", "latency", "short", "long"];

export async function compareInBrowser(isolated, rounds) {
  const server = await serve((path) => path === "/index.html" ? "<!doctype html>" : readFile(join(root, path)), {
    isolated,
  });
  const browser = await launch("chromium");
  const call = async (...args) => {
    const page = await browser.newPage();
    await page.goto(server.url);
    const result = await page.evaluate(
      async (name, ...rest) => (await import("/bench/browser/page.js"))[name](...rest),
      ...args,
    );
    await page.close();
    return result;
  };
  try {
    const stepsPerMs = await call("calibrate");
    const samples = Object.fromEntries(NAMES.map((name) => [name, {}]));
    for (let round = 0; round < rounds; round++) {
      for (const library of [OURS, ...BROWSER_PEERS, BASELINE]) {
        const names = NAMES.filter((name) => library !== BASELINE || WORKLOADS[name].speedUp);
        for (const { name, ms } of await call("measure", library, names, stepsPerMs)) {
          (samples[name][library] ??= []).push({ ms });
        }
      }
    }
    return { results: summarize(samples), failures: {}, version: await browser.version() };
  } finally {
    await browser.close();
    server.close();
  }
}
