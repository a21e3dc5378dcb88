// The manual's recipes for Prometheus and OpenTelemetry, as they stand there, against the real packages.
import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { transformSync } from "esbuild";
import { root } from "../../scripts/tools.mjs";
import { namedFiles } from "./support/manual.mjs";
import { installedProject } from "./support/project.mjs";
import { succeed } from "./support/tools.mjs";

const RUNTIMES = { Node: ["node"], Bun: ["bun"], Deno: ["deno", "run", "-A"] };

const recipes = Object.entries({ ...namedFiles("Prometheus"), ...namedFiles("OpenTelemetry") })
  .map(([name, code]) => [name.replace(/ts$/, "js"), transformSync(code, { loader: "ts" }).code]);
const project = await installedProject({ fixture: "monitoring", files: Object.fromEntries(recipes) });
for (const name of ["prom-client", "tdigest", "bintrees", "@opentelemetry"]) {
  cpSync(join(root, "node_modules", name), join(project, "node_modules", name), { recursive: true });
}

for (const [runtime, [command, ...flags]] of Object.entries(RUNTIMES)) {
  for (const isolation of ["thread", "process"]) {
    const outputOf = async (file) => (await succeed(project, command, [...flags, file, isolation])).stdout;

    test(`Prometheus gets each attempt and worker, in seconds (${runtime}, ${isolation})`, async () => {
      const lines = (await outputOf("scrape.js")).split("\n").map((line) => line.split(" "));
      const values = Object.fromEntries(lines.map(([name, value]) => [name, Number(value)]));
      assert.equal(values['task_run_seconds_count{task="burn",outcome="completed"}'], 3);
      assert.equal(values['task_run_seconds_count{task="fail",outcome="failed"}'], 2);
      assert.equal(values['task_wait_seconds_count{task="burn",outcome="cancelled"}'], 1);
      assert.equal(values['task_run_seconds_count{task="burn",outcome="cancelled"}'], undefined);
      assert.equal(values['task_failures_total{task="burn",code="TIMEOUT"}'], 1);
      assert.equal(values['task_failures_total{task="fail",code="own"}'], 2);
      assert.equal(values['worker_events_total{state="ready"}'], 1);
      assert.equal(values['worker_events_total{state="retired"}'], 1);
      const seconds = values['task_run_seconds_sum{task="burn",outcome="completed"}'];
      assert.ok(seconds >= 0.029 && seconds <= values.elapsed_seconds, `${seconds} s`);
    });

    test(`each attempt is a span under its caller's (${runtime}, ${isolation})`, async () => {
      const spans = JSON.parse(await outputOf("export_spans.js"));
      assert.deepEqual(spans.map(({ name, parent, isError }) => `${parent} > ${name}${isError ? "!" : ""}`).sort(), [
        "first > burn",
        "second > burn",
        "second > burn",
        "third > fail!",
        "third > fail!",
      ]);
      for (const { name, ms } of spans) assert.ok(name === "fail" || ms >= 9, `${ms} ms`);
    });
  }
}
