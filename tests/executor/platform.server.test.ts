// Where Node, Deno and Bun would each behave in a way of their own, if they were left to.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import process from "node:process";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { MessageChannel, Worker as NodeWorker } from "node:worker_threads";
import { SharedData } from "@scope/async-task";
import tasks from "../fixtures/platform_tasks.ts";
import { failureOf, testOnThreads, testOnWorkers, until, untilMarked } from "../support/executors.ts";
import { fixture, runtime } from "../support/runtime.ts";

/** Starts a program with flags for the runtime, and variables of its own. */
function start(program, flags = runtime === "deno" ? ["run", "--no-check", "-A"] : [], env = {}) {
  return spawn(process.execPath, [...flags, fileURLToPath(fixture("programs/platform")), program], {
    env: { ...process.env, NO_COLOR: "1", ...env },
    stdio: ["ignore", "pipe", "pipe"],
    timeout: 45_000,
  });
}

testOnWorkers("a typed array is not walked on its way into a worker", async ({ create }) => {
  const executor = create({ tasks, parallelism: 1 });
  await executor.run("countWalks");
  const bytes = () => new Uint8Array(20_000).fill(7);
  assert.deepEqual(await executor.run("echo", bytes()), bytes());
  assert.deepEqual(await executor.run("echo", { rows: [bytes()] }), { rows: [bytes()] });
  const moved = bytes();
  assert.deepEqual(await executor.run("echo", moved, { transfer: [moved.buffer] }), bytes());
  using shared = new SharedData(bytes());
  await executor.run("ignore", { shared });
  const relay = executor.run("relay");
  relay.channel.send(bytes());
  assert.deepEqual(await relay, bytes());
  assert.equal(await executor.run("walks"), 0);
});

testOnThreads("a transferred MessagePort keeps the methods of Node", async ({ create }) => {
  const { port1, port2 } = new MessageChannel();
  try {
    await create({ tasks }).run("answerOn", { nested: [port2] }, { transfer: [port2] });
    port1.postMessage(1);
    assert.equal(await new Promise((resolve) => port1.once("message", resolve)), 2);
  } finally {
    port1.close();
  }
});

if (runtime !== "deno") {
  test("a MessagePort that a task returns has the methods of Node", async () => {
    assert.equal(await text(start("port").stdout), "function\n");
  });
}

testOnWorkers("an error before defineTasks keeps its class, message and stack", async ({ create }) => {
  const { cause } = await failureOf(create({ tasks: undefined, worker: fixture("broken/throws") }).run("echo"));
  assert.deepEqual([cause.name, cause.message], ["RangeError", "no config"]);
  // Deno does not tell the host the stack.
  if (runtime !== "deno") assert.match(cause.stack, /broken.throws/);
});

if (runtime === "node") {
  test("a heap flag that overrides memoryLimitMb is named in a warning", async () => {
    const log = (flags, NODE_OPTIONS = "") => text(start("memoryLimit", flags, { NODE_OPTIONS }).stdout);
    const warning = (flag) => new RegExp(`^warn .*"memoryLimitMb" has no effect: ${flag},`);
    for (const flag of ["--max-old-space-size", "--max_old_space_size", "-max-old_space-size", "--max-heap-size"]) {
      assert.match(await log([`${flag}=512`]), warning(flag));
    }
    assert.match(await log([], '--no-deprecation --max-old-space-size="512"'), warning("--max-old-space-size"));
    assert.equal(await log(["--max-old-space-size=0", "--max-semi-space-size=8"]), "");
  });
}

test("many workers print to a stream that is full, with no warning and no change to its listener limit", async () => {
  const child = start("print");
  const [stdout, stderr] = await Promise.all([text(child.stdout), text(child.stderr)]);
  assert.equal(/MaxListeners.*/.exec(stderr)?.[0], undefined);
  for (const output of [stdout, stderr]) {
    assert.deepEqual([/x/g, /second/g, /third/g].map((word) => output.match(word).length), [12 * 70_000, 12, 12]);
  }
  assert.equal(stdout.slice(-15), "limits 5,5 5,5\n");
});

const sources = {
  "a URL": undefined,
  "a function": (name) => new NodeWorker(fixture("platform_tasks"), { name }),
  ...runtime !== "node" &&
    { "a standard Worker": (name) => new Worker(fixture("platform_tasks"), { type: "module", name }) },
};

for (const [source, worker] of Object.entries(sources)) {
  (worker ? testOnThreads : testOnWorkers)(
    `a worker from ${source} has its own copy of the environment`,
    async ({ create }) => {
      const name = "ASYNC_TASK_TEST_VARIABLE";
      process.env[name] = "at the start";
      try {
        const executor = create({ tasks, worker });
        await executor.start();
        process.env[name] = "later";
        assert.deepEqual(await executor.broadcast("swapVariable", [name, "own"]), ["at the start", "at the start"]);
        assert.equal(process.env[name], "later");
      } finally {
        delete process.env[name];
      }
    },
  );
}

if (runtime === "deno") {
  test("no permission for the environment is asked for, and what is allowed can be read", async () => {
    // This lists each permission that is checked, and so each that a terminal would be asked for.
    const env = { DENO_AUDIT_PERMISSIONS: join(mkdtempSync(join(tmpdir(), "async-task-")), "audit"), WORD: "seen" };
    const run = (program, ...flags) =>
      text(start(program, ["run", "--no-check", "--allow-read", ...flags], env).stdout);
    try {
      assert.equal(await run("echo"), "echoed\n");
      assert.doesNotMatch(readFileSync(env.DENO_AUDIT_PERMISSIONS, "utf8"), /"permission":"env","value":null/);
      assert.equal(await run("variable", "--allow-env=WORD"), "seen\n");
      assert.equal(await run("variable", "--allow-env", "--deny-env=HOME"), "seen\n");
    } finally {
      rmSync(dirname(env.DENO_AUDIT_PERMISSIONS), { recursive: true });
    }
  });
}

testOnThreads("a loop in WebAssembly is killed, or a warning says that it is not", async ({ create }) => {
  const memory = new WebAssembly.Memory({ initial: 1, maximum: 1, shared: true });
  const words = new Int32Array(memory.buffer);
  const warnings = [];
  const logger = (level, line) => level === "warn" && warnings.push(line);
  const executor = create({ tasks, parallelism: 1, killAfter: 0, logger });
  try {
    const execution = executor.run("spin", memory, { key: "a" }).ignore();
    await untilMarked(words, 1);
    execution.cancel();
    assert.equal(await executor.run("echo", "replaced"), "replaced");
    // The key is freed only once the thread has ended.
    if (runtime === "node") assert.equal(await executor.run("echo", "ended", { key: "a" }), "ended");
    else await until(() => warnings.some((line) => /worker 1 is abandoned: .*cannot stop/.test(line)));
  } finally {
    Atomics.store(words, 0, 1);
  }
});

testOnWorkers("an object of the platform in a result is refused", async ({ create }) => {
  await assert.rejects(async () => await create({ tasks }).run("link"), {
    name: "CloneError",
    message: /result\.url is a URL/,
  });
});
