// What `isolation: "process"` adds. The rest of the suite runs on processes too.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import process from "node:process";
import { AsyncExecutor, TimeoutError, WorkerCrashedError } from "@scope/async-task";
import tasks, { BLOCKS, GROWTHS, untilSpawned } from "../fixtures/process_tasks.ts";
import { begin, failureOf, range, testOnProcesses, until, warmUp } from "../support/executors.ts";
import { isWindows, runtime, system } from "../support/runtime.ts";
import { onWindows } from "../support/skip.ts";

function hasEnded(pid) {
  try {
    // An orphan stays a zombie where nothing reaps it.
    if (system === "linux") return /\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
    return !process.kill(pid, 0);
  } catch {
    return true;
  }
}

const untilEnded = (pids) => until(() => pids.every(hasEnded));
const quiet = { tasks, logger() {} };

testOnProcesses("each worker is a process, which info names and close ends", async ({ create }) => {
  const executor = create({ tasks });
  const pids = await executor.broadcast("pid");
  assert.equal(new Set([...pids, process.pid]).size, 3);
  assert.deepEqual(executor.info.workers.map(({ pid }) => pid), pids);
  await executor.close();
  assert.ok(pids.every(hasEnded));
});

for (const how of Object.keys(BLOCKS)) {
  testOnProcesses(`a cancellation ends ${how}, and what the task has spawned`, async ({ create }) => {
    const executor = create({ ...quiet, parallelism: 1, killAfter: 10 });
    const { execution, workerId: pids } = await begin(executor, "block", how, { key: "a" });
    await untilSpawned(how, pids[0]);
    assert.ok(!pids.some(hasEnded));
    execution.cancel();
    assert.notEqual(await executor.run("pid", undefined, { key: "a" }), pids[0]);
    assert.ok(hasEnded(pids[0]), "the key was freed too early");
    await untilEnded(pids);
  });
}

testOnProcesses("so do a timeout and a forced close", async ({ create }) => {
  const executor = create({ ...quiet, parallelism: 1, killAfter: 10 });
  const pid = await executor.run("pid");
  assert.ok(await failureOf(executor.run("spin", undefined, { timeout: 50 })) instanceof TimeoutError);
  await untilEnded([pid]);
  const { workerId: pids } = await begin(executor, "block", "a native computation");
  await executor.close({ force: true });
  await untilEnded(pids);
});

testOnProcesses("the workers of a task's own executor end with that task's worker", async ({ create }) => {
  const { execution, workerId: pids } = await begin(create({ ...quiet, killAfter: 0 }), "nested");
  execution.cancel();
  await untilEnded(pids);
});

// Bun handles the fault to print a report, and then raises a signal of its own choice.
const ENDS = {
  segfault: [null, runtime === "bun" ? /^SIG/ : /^SIGSEGV$/],
  abort: [null, runtime === "bun" ? /^SIG/ : /^SIGABRT$/],
  kill: [null, /^SIGKILL$/],
  exit: [7, /^null$/],
};

/** Windows reports no signal, and the exit code of a fault is the runtime's choice. */
const WINDOWS_CODES = { segfault: /^[1-9]\d*$/, abort: /^[1-9]\d*$/, kill: /^1$/, exit: /^7$/ };

for (const [crash, [exitCode, signal]] of Object.entries(ENDS)) {
  const skip = crash === "segfault" && runtime === "node" && onWindows("Node cannot raise SIGSEGV on Windows");
  testOnProcesses(`a crash by ${crash} costs its own task, and none before or behind it`, async ({ create }) => {
    const executor = create({ ...quiet, env: { BUN_ENABLE_CRASH_REPORTING: "0" } });
    await warmUp(executor, "step", 0);
    const inputs = range(300).with(150, crash);
    const outcomes = await Promise.all(inputs.map((input) => executor.run("step", input).catch((error) => error)));
    const error = outcomes[150];
    assert.deepEqual(outcomes.with(150, crash), inputs);
    assert.ok(error instanceof WorkerCrashedError);
    if (isWindows) assert.match(`${error.exitCode}`, WINDOWS_CODES[crash]);
    else assert.equal(error.exitCode, exitCode);
    assert.match(`${error.signal}`, isWindows ? /^null$/ : signal);
    assert.equal(executor.info.restarts, 1);
  }, { skip });
}

for (const signal of ["SIGKILL", "SIGTERM"]) {
  testOnProcesses(`a ${signal} from outside costs the running task alone`, async ({ create }) => {
    const executor = create(quiet);
    const [victim, other] = [await begin(executor), await begin(executor)];
    const waiting = executor.run("echo", "waited");
    process.kill(victim.workerId, signal);
    const error = await failureOf(victim.execution);
    // On Windows either ends the process at once, with exit code 1.
    assert.deepEqual([error.code, error.signal], ["WORKER_CRASHED", isWindows ? null : signal]);
    assert.match(error.message, new RegExp(`"hold".*${isWindows ? "code 1" : signal}`));
    assert.deepEqual([await waiting, await other.release()], ["waited", "released"]);
  });
}

testOnProcesses("a task that is sent to a worker that has just been killed runs on the next", async ({ create }) => {
  const executor = create({ ...quiet, parallelism: 1 });
  for (const _ of range(5)) {
    const pid = await executor.run("pid");
    // A stopped process cannot win the race to start the task.
    process.kill(pid, "SIGSTOP");
    const next = executor.run("pid");
    process.kill(pid, "SIGKILL");
    assert.notEqual(await next, pid);
  }
}, { skip: onWindows("Windows has no SIGSTOP") });

for (const how of Object.keys(GROWTHS)) {
  testOnProcesses(`memoryLimitMb holds against ${how}, and spares what is garbage`, async ({ create }) => {
    const executor = create({ ...quiet, parallelism: 1, memoryLimitMb: 192 });
    const pid = await executor.run("pid");
    await executor.run("churn", { how, megabytes: 400 });
    await executor.run("grow", { how, megabytes: 10 });
    assert.equal(await executor.run("pid"), pid);
    const [error, behind] = await Promise.all([
      failureOf(executor.run("grow", { how, megabytes: 1000 })),
      executor.run("echo", "spared"),
    ]);
    assert.deepEqual([error.code, behind], ["WORKER_CRASHED", "spared"]);
    assert.match(error.message, /memoryLimitMb of 192/);
  });
}

testOnProcesses("what only threads can pass is refused in both directions, and nothing is lost", async ({ create }) => {
  const executor = create({ tasks });
  const { port1, port2 } = new MessageChannel();
  const buffer = new ArrayBuffer(8);
  const refusal = (name) => ({ name: "CloneError", message: new RegExp(name) });
  const send = async (input, transfer) => await executor.run("echo", input, { transfer });
  await executor.start();
  await assert.rejects(send(new Map([[1, [new SharedArrayBuffer(4)]]])), refusal("SharedArrayBuffer"));
  await assert.rejects(send({ buffer, shared: new SharedArrayBuffer(4) }, [buffer]), refusal("SharedArrayBuffer"));
  assert.equal(buffer.byteLength, 8);
  await assert.rejects(send(port2, [port2]), refusal("MessagePort"));
  port1.close();
  await assert.rejects(async () => await executor.run("make", "shared"), refusal("SharedArrayBuffer"));
  await assert.rejects(async () => await executor.run("make", "Blob"), refusal("Blob"));
  assert.equal(executor.info.restarts, 0);
});

testOnProcesses("values far larger than a pipe cross in both directions at once", async ({ create }) => {
  const executor = create({ tasks, parallelism: 1, tasksPerWorker: 3 });
  const values = [new Uint8Array(9e6).map((_, n) => n % 251), "é".repeat(5e6), "€".repeat(3e6)];
  const echoes = await Promise.all(values.map((value) => executor.run("echo", value)));
  assert.ok(echoes.every((echo, n) => echo.length === values[n].length));
  assert.ok(echoes[0].every((byte, n) => byte === n % 251) && echoes[1] === values[1] && echoes[2] === values[2]);
});

testOnProcesses("a worker has the host's directory and environment, and no arguments", async ({ create }) => {
  const { cwd, env, argv } = await create({ tasks, memoryLimitMb: 256 }).run("surroundings");
  // The copy is a plain object, in which the case of a name counts on Windows too.
  const path = isWindows ? Object.keys(env).find((name) => /^path$/i.test(name)) : "PATH";
  assert.deepEqual([cwd, env[path], argv], [process.cwd(), process.env.PATH, []]);
  // Its children would inherit them.
  assert.deepEqual(Object.keys(env).filter((name) => !(name in process.env)), []);
});

testOnProcesses("what cannot be a process is refused with the reason", () => {
  assert.throws(() => new AsyncExecutor({ tasks, isolation: "fork" }), /"isolation".*"thread" or "process"/);
  assert.throws(() => new AsyncExecutor({ worker() {}, isolation: "process" }), {
    name: "TypeError",
    message: /"worker" must be the URL or path/,
  });
});
