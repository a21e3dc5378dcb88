// Under `deno test`, Deno would type-check what each worker starts from, with the options of the user's project.
import assert from "node:assert/strict";
import { test } from "node:test";
import { NAME } from "./support/checkout.mjs";
import { installedProject } from "./support/project.mjs";
import { succeed } from "./support/tools.mjs";

const compilerOptions = {
  checkJs: true,
  strict: true,
  exactOptionalPropertyTypes: true,
  noImplicitReturns: true,
  noPropertyAccessFromIndexSignature: true,
  noUncheckedIndexedAccess: true,
  noUnusedLocals: true,
  noUnusedParameters: true,
};

const IMPORTS = `import { AsyncExecutor, moduleTasks } from "${NAME}";
  const at = (file: string) => new URL(file, import.meta.url);
  const plain = moduleTasks<typeof import("./work.ts")>(at("work.ts"));`;

const project = await installedProject({
  files: {
    "deno.json": JSON.stringify({ compilerOptions }),
    "work.ts": `export const square = (n: number) => n * n;
      export const looksLikeCommonJs = () => ["module", "__dirname"].some((name) => Reflect.get(globalThis, name));`,
    "tasks.ts": `import { defineTasks } from "${NAME}";
      export default defineTasks({ square: (n: number) => n * n }, { url: import.meta.url });`,
    "entry.ts": `import { defineTasks } from "${NAME}";
      if (import.meta.main) defineTasks({ square: (n: number) => n * n });`,
    "lacks_import.ts": 'import "./absent.ts";',
    "no_tasks.ts": "export {};",

    "threads_test.ts": `${IMPORTS}
      import { parallel } from "${NAME}/parallel";
      import tasks from "./tasks.ts";
      import * as work from "./work.ts";
      Deno.test("threads", async () => {
        await using first = new AsyncExecutor({ tasks: plain });
        await using second = new AsyncExecutor({ tasks });
        await using third = new AsyncExecutor({ tasks, preload: [at("work.ts")] });
        await using inThread = new AsyncExecutor({ tasks: plain, parallelism: 0 });
        await using cores = parallel(work, at("work.ts"), { callerHelps: false });
        console.log(await first.call.square(2), await second.call.square(3), await third.call.square(4),
          await inThread.call.square(5), ...await cores.range(6, 7).map(work.square).toArray(),
          await first.call.looksLikeCommonJs());
      });`,
    "failures_test.ts": `import { AsyncExecutor, moduleTasks } from "${NAME}";
      const at = (file: string) => new URL(file, import.meta.url);
      Deno.test("failures", async () => {
        const lacking = at("lacks_import.ts");
        for (const options of [{ worker: lacking }, { tasks: moduleTasks(lacking) }, { worker: at("no_tasks.ts") }]) {
          await using executor = new AsyncExecutor({ parallelism: 1, ...options });
          await executor.run("any").catch((error) => console.log("failed:", JSON.stringify(String(error))));
        }
      });`,
    "start_test.ts": `import { AsyncExecutor } from "${NAME}";
      Deno.test("start", async () => {
        await using executor = new AsyncExecutor({ worker: new URL("lacks_import.ts", import.meta.url) });
        console.log("start:", await executor.start().then(() => "resolved", (error) => error.code));
      });`,
    "entry_test.ts": `${IMPORTS}
      Deno.test("entry", async () => {
        await using executor = new AsyncExecutor({ tasks: plain, worker: at("entry.ts") });
        console.log("result:", await executor.call.square(7));
      });`,
    "checked.ts": `${IMPORTS}
      await using thread = new AsyncExecutor({ tasks: plain, parallelism: 1 });
      await using child = new AsyncExecutor({ tasks: plain, parallelism: 1, isolation: "process", execArgv: ["--check"] });
      console.log(await thread.call.square(2), await child.call.square(3));`,
  },
});

const denoTest = (file) => succeed(project, "deno", ["test", "--allow-read", file]);

test("deno test checks the test file, and nothing for its workers", async () => {
  const { output } = await denoTest("threads_test.ts");
  assert.match(output, /^4 9 16 25 36 false$/m);
  assert.deepEqual(output.match(/Check .*/g), ["Check threads_test.ts"]);
});

test("under deno test a failed start still names its cause", async () => {
  const [asWorker, asTasks, withoutTasks] = (await denoTest("failures_test.ts")).stdout.match(/^failed: .*/gm);
  for (const message of [asWorker, asTasks]) assert.match(message, /absent\.ts/);
  assert.match(withoutTasks, /defineTasks/);
});

test("under deno test start() waits for its workers", async () => {
  assert.match((await denoTest("start_test.ts")).stdout, /^start: WORKER_START$/m);
});

test("under deno test a module that reads import.meta.main is still its worker's entry module", async () => {
  assert.match((await denoTest("entry_test.ts")).stdout, /^result: 49$/m);
});

test("where Deno does check the script of a thread or a process, it passes", async () => {
  assert.equal((await succeed(project, "deno", ["run", "--check", "-A", "checked.ts"])).stdout, "4 9\n");
});
