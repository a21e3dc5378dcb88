// The oldest runtimes that the docs name, and Node's current long-term release.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { test } from "node:test";
import { assertPrints, installedProject, JOB_OUTPUT } from "../package/support/project.mjs";
import { succeed } from "../package/support/tools.mjs";
import { installed, NODE_24 } from "./support.mjs";

const project = await installedProject({ fixture: "short_suite" });

const RUNTIMES = {
  "Deno 2.2.0": [installed("deno-oldest", "deno"), "run", "--allow-read", "--allow-env"],
  "Bun 1.2.0": [installed("bun-oldest", "bin", "bun")],
  "Node 24": [NODE_24],
};

const absenceOf = (command) => !existsSync(command) && "it is installed only on Linux for x64";

for (const [name, [command, ...flags]] of Object.entries(RUNTIMES)) {
  test(`the short suite passes on ${name}`, { skip: absenceOf(command) }, async () => {
    assert.equal((await succeed(project, command, [...flags, "main.js"])).stdout, "all is well\n");
  });
}

test("Deno 2.2.0 needs no permission but to read", { skip: absenceOf(RUNTIMES["Deno 2.2.0"][0]) }, async () => {
  const job = await installedProject({ fixture: "job" });
  await assertPrints(JOB_OUTPUT, job, RUNTIMES["Deno 2.2.0"][0], ["run", "--allow-read", "main.js"]);
});

test(
  "Bun 1.2.0 closes no file of the host after a worker process",
  { skip: absenceOf(RUNTIMES["Bun 1.2.0"][0]) },
  async () => {
    const files = {
      "tasks.js": "export const double = (n) => 2 * n;",
      "main.js": `import { fstatSync, openSync } from "node:fs";
      import { AsyncExecutor, moduleTasks } from "@scope/async-task";

      async function useWorker() {
        const tasks = moduleTasks(new URL("./tasks.js", import.meta.url));
        const executor = new AsyncExecutor({ tasks, isolation: "process" });
        const result = await executor.call.double(21);
        await executor.close();
        return result;
      }

      await useWorker();
      const opened = Array.from({ length: 20 }, () => openSync("main.js"));
      await useWorker();
      Bun.gc(true);
      const result = await useWorker();
      console.log(opened.filter((fd) => fstatSync(fd).isFile()).length, result);`,
    };
    await assertPrints("20 42", await installedProject({ files }), RUNTIMES["Bun 1.2.0"][0], ["main.js"]);
  },
);
