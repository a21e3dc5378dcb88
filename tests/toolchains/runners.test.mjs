// A user's tests, inside Vitest and Jest.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { installedProject } from "../package/support/project.mjs";
import { succeed } from "../package/support/tools.mjs";
import { definedTasks, NODE_24, script, TASK_MODULES } from "./support.mjs";

/** `runner` is the object with the fake timers, and `beside(name)` an expression for the location of a file. */
const suite = (runner, beside) =>
  `import { threadId } from "node:worker_threads";
  import { AsyncExecutor, moduleTasks } from "@scope/async-task";
  import { parallel } from "@scope/async-task/parallel";
  import defined from "./defined";
  import * as tasks from "./tasks";

  const plain = moduleTasks<typeof import("./plain")>(${beside("plain.ts")});

  test("the README's tasks run", async () => {
    const executor = new AsyncExecutor({ tasks: moduleTasks<typeof import("./tasks")>(${beside("tasks.ts")}) });
    expect(await executor.with({ timeout: 60_000 }).fibonacci(20)).toBe(6765);
    expect(await executor.map("fibonacci", [10, 20]).toArray()).toEqual([55, 6765]);
    await executor.close();
  }, 60_000);

  test("a parallel loop runs, whether or not the caller helps", async () => {
    for (const callerHelps of [true, false]) {
      const cores = parallel(tasks, ${beside("tasks.ts")}, { callerHelps });
      expect(await cores.from([10, 20]).map(tasks.fibonacci).toArray()).toEqual([55, 6765]);
      await cores.close();
    }
  }, 60_000);

  for (const [place, options] of [["here", {}], ["here again", {}], ["there", { preload: ["tsx"] }]] as const) {
    test("tasks that need a compiler run " + place, async () => {
      const [one, other] = [new AsyncExecutor({ tasks: plain, ...options }), new AsyncExecutor({ tasks: defined, ...options })];
      for (const result of [await one.call.where(1, 1), await other.call.where(1)]) {
        expect([result.sum, result.threadId !== threadId, one.info.parallel]).toEqual([3, place === "there", place === "there"]);
      }
      expect((await one.call.shout(Buffer.from("hi"))).toString()).toBe("HI");
      expect(await one.call.count(3).toArray()).toEqual([0, 1, 2]);
      await Promise.all([one.close(), other.close()]);
    }, 60_000);
  }

  for (const parallelism of [2, 0]) {
    test("a module that any worker can load runs under fake timers, with a parallelism of " + parallelism, async () => {
      ${runner}.useFakeTimers();
      const tasks = moduleTasks(${beside("ready.cjs")});
      const executor = new AsyncExecutor({ tasks, parallelism, killAfter: 1 });
      const numbers = Array.from({ length: 3000 }, (_, n) => n);
      expect(executor.info.parallel).toBe(parallelism > 0);
      expect(await Promise.all(numbers.map((n) => executor.call.echo(n)))).toEqual(numbers);
      expect(await executor.map("echo", numbers).toArray()).toEqual(numbers);
      await expect(executor.with({ retry: { maxRetries: 2 } }).fail().then()).rejects.toThrow("failed");
      await expect(executor.with({ timeout: 1 }).forever().then()).rejects.toThrow("timeout");
      await executor.close();
      ${runner}.useRealTimers();
    }, 60_000);
  }`;

const READY = `module.exports = {
  echo: (value) => value,
  fail() { throw new Error("failed"); },
  forever: () => new Promise(() => {}),
};`;

const asUrl = (name) => `new URL("./${name}", import.meta.url)`;
const asPath = (name) => `__dirname + "/${name}"`;

function assertPassed({ output }) {
  assert.match(output, /Tests:? +7 passed/);
  for (const file of ["plain", "defined"]) {
    const warning = `tasks run in the calling thread, because a worker cannot load \\S*${file}\\.ts.*preload`;
    assert.equal(output.match(new RegExp(warning, "g"))?.length, 1, output);
  }
}

const vitest = await installedProject({
  files: {
    ...TASK_MODULES,
    "ready.cjs": READY,
    "defined.ts": definedTasks("import.meta.url"),
    "pool.test.ts": `import { expect, test, vi } from "vitest";\n${suite("vi", asUrl)}`,
  },
});

const jest = await installedProject({
  files: {
    ...TASK_MODULES,
    "ready.cjs": READY,
    "defined.ts": definedTasks("__filename"),
    "pool.test.ts": suite("jest", asPath),
    "package.json": JSON.stringify({ jest: { preset: "ts-jest" } }),
    "tsconfig.json": JSON.stringify({ compilerOptions: { target: "es2017", lib: ["es2022"], esModuleInterop: true } }),
  },
});

const jestAsModules = await installedProject({
  files: {
    ...TASK_MODULES,
    "ready.cjs": READY,
    "defined.ts": definedTasks("import.meta.url"),
    "pool.test.ts": `import { jest } from "@jest/globals";\n${suite("jest", asUrl)}`,
    "package.json": JSON.stringify({ type: "module", jest: { preset: "ts-jest/presets/default-esm" } }),
    "tsconfig.json": JSON.stringify({
      compilerOptions: { target: "es2022", module: "esnext", moduleResolution: "bundler" },
    }),
  },
});

test("the plugin in Vitest's configuration changes nothing", async () => {
  const config = 'import { vite } from "@scope/async-task/plugin"; export default { plugins: [vite()] };';
  writeFileSync(join(vitest, "with_plugin.config.js"), config);
  const args = script("vitest", "run", "--config=with_plugin.config.js", "--reporter=verbose");
  assertPassed(await succeed(vitest, NODE_24, args));
});

for (const [name, node] of [["Node 20", "node"], ["Node 24", NODE_24]]) {
  for (const pool of ["forks", "threads"]) {
    test(`Vitest with ${pool} on ${name}`, async () => {
      assertPassed(await succeed(vitest, node, script("vitest", "run", `--pool=${pool}`, "--reporter=verbose")));
    });
  }
  for (const environment of ["node", "jsdom"]) {
    test(`ts-jest in the ${environment} environment on ${name}`, async () => {
      assertPassed(await succeed(jest, node, script("jest", `--env=${environment}`)));
    });
  }
}

for (const environment of ["node", "jsdom"]) {
  test(`ts-jest with ES modules in the ${environment} environment`, async () => {
    const args = ["--experimental-vm-modules", ...script("jest", `--env=${environment}`)];
    assertPassed(await succeed(jestAsModules, "node", args));
  });
}
