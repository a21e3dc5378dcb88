// The pipes between a host and a worker process: full, broken, and under large values.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import { SharedData, TimeoutError } from "@scope/async-task";
import { MessageReader } from "../../src/platform/process/message_reader.ts";
import { DESCRIPTORS } from "../../src/platform/process/pipes.ts";
import { toPieces } from "../../src/platform/process/records.ts";
import tasks, { FLOODS, MB } from "../fixtures/pipe_tasks.ts";
import { begin, failureOf, range, testOnProcesses } from "../support/executors.ts";
import { runtime, system } from "../support/runtime.ts";

const quiet = { tasks, logger() {} };
const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
const counting = (length) => new Uint8Array(length).map((_, n) => n % 251);

testOnProcesses("a task does not time out because its host was busy and a pipe was full", async ({ create }) => {
  const ways = Object.keys(FLOODS);
  const executor = create({ tasks, parallelism: ways.length });
  await executor.start();
  const begun = await Promise.all(ways.map((how) => begin(executor, "flood", how, { timeout: 4000 })));
  const executions = begun.map(({ release }) => release());
  executions.at(-1).channel.send(new Uint8Array(8 * MB));
  block(4500);
  const outcomes = await Promise.all(executions.map((execution) => execution.then(() => "returned", String)));
  assert.deepEqual(outcomes, ways.map(() => "returned"));
});

testOnProcesses("a task that never returns times out, whatever it keeps sending", async ({ create }) => {
  const executor = create({ ...quiet, killAfter: 0 });
  for (const size of [0, 2000, MB]) {
    assert.ok(await failureOf(executor.run("chatter", size, { timeout: 50 })) instanceof TimeoutError);
  }
});

testOnProcesses("large buffers keep their views, their classes and their identity", async ({ create }) => {
  const { buffer } = counting(MB);
  const floats = new Float64Array(buffer, 64, 3);
  const value = {
    buffer,
    twice: [floats, floats],
    inMap: new Map([[new DataView(buffer, 3, 5), new Set([new BigInt64Array(buffer, 8, 2)])]]),
    error: new RangeError("with a cause", { cause: Buffer.alloc(MB, 7) }),
    cut: Buffer.from(buffer, 1000, 100_000),
    small: Buffer.from("small"),
  };
  value.itself = value;
  const echo = await create({ tasks }).run("echo", value);
  const [[view, [bigints]]] = echo.inMap;
  assert.equal(Buffer.compare(Buffer.from(echo.buffer), Buffer.from(buffer)), 0);
  assert.ok(echo.itself === echo && echo.twice[0] === echo.twice[1] && echo.error instanceof RangeError);
  assert.deepEqual([echo.twice[0], view, bigints].map((view) => [view.constructor, view.byteOffset, view.byteLength]), [
    [Float64Array, 64, 24],
    [DataView, 3, 5],
    [BigInt64Array, 8, 16],
  ]);
  assert.ok([echo.twice[0], view, bigints].every((view) => view.buffer === echo.buffer));
  assert.ok(echo.cut.equals(value.cut) && echo.small.equals(value.small));
  assert.equal(echo.cut.buffer.byteLength, 100_000);
  // Bun's cloning drops the cause of an error that is not thrown.
  assert.ok(runtime === "bun" || echo.error.cause.equals(value.error.cause));
  assert.equal(value.twice[0], floats);
});

testOnProcesses("a large input is sent as it was at the call, and only a transfer detaches it", async ({ create }) => {
  const executor = create({ tasks });
  await executor.start();
  const [copied, moved] = [counting(4 * MB), counting(4 * MB)];
  const execution = executor.run("echo", [copied, moved], { transfer: [moved.buffer] });
  copied.fill(0);
  assert.deepEqual([copied.length, moved.length], [4 * MB, 0]);
  for (const echo of await execution) assert.equal(Buffer.compare(echo, counting(4 * MB)), 0);
});

const LARGE_INPUTS = {
  "160 MB of bytes": () => new Uint8Array(160 * MB),
  "a Buffer of 160 MB in an object": () => ({ data: Buffer.alloc(160 * MB) }),
  "160 arrays of 1 MB": () => range(160).map(() => new Float32Array(MB / 4)),
  "a text of 100 MB": () => "é".repeat(100 * MB),
};

for (const [name, make] of Object.entries(LARGE_INPUTS)) {
  testOnProcesses(`a memoryLimitMb of 256 has room for ${name}`, async ({ create }) => {
    const input = make();
    const executor = create({ tasks, parallelism: 1, memoryLimitMb: 256 });
    assert.equal(await executor.run("length", input), (input.data ?? input).length);
  });
}

testOnProcesses("a memoryLimitMb of 256 has room for a SharedData of 160 MB", async ({ create }) => {
  using data = new SharedData(new Uint8Array(160 * MB));
  assert.equal(await create({ tasks, parallelism: 1, memoryLimitMb: 256 }).run("length", data), 160 * MB);
});

testOnProcesses("a value of more than 4 GiB is refused in both directions, and nothing is lost", async ({ create }) => {
  const executor = create({ tasks, parallelism: 1 });
  const refusal = { name: "CloneError", message: /more than 4 GiB/ };
  const buffers = range(3).map(() => new ArrayBuffer(1500 * MB));
  // The first has to wait for the worker, and the second does not.
  await assert.rejects(async () => await executor.run("length", buffers, { transfer: buffers }), refusal);
  await assert.rejects(async () => await executor.run("tooLarge"), refusal);
  await assert.rejects(async () => await executor.run("length", buffers, { transfer: buffers }), refusal);
  assert.deepEqual([buffers[0].byteLength, executor.info.restarts], [1500 * MB, 0]);
});

for (const task of ["close", "scribble"]) {
  testOnProcesses(
    `a task that breaks the pipe to its host by "${task}" fails, and the pool goes on`,
    async ({ create }) => {
      const executor = create({ ...quiet, parallelism: 1 });
      const error = await failureOf(executor.run(task, DESCRIPTORS.toHost));
      assert.deepEqual([error.code, /pipe/.test(error.message)], ["WORKER_CRASHED", true]);
      assert.equal(await executor.run("echo", "next"), "next");
    },
    { skip: runtime === "deno" && "a task on Deno cannot reach the pipe" },
  );
}

testOnProcesses("a task's child has none of the worker's pipes", async ({ create }) => {
  const listing = await create({ tasks }).run("descriptorsOfChild");
  const sockets = [...listing.matchAll(/(\d+) -> socket/g)].map(([, fd]) => Number(fd));
  assert.match(listing, /\b0 -> \/dev\/null/);
  assert.deepEqual(sockets.filter((fd) => fd > 2), []);
}, { skip: system !== "linux" && "it reads /proc" });

test("messages arrive whole wherever the pipe cuts their bytes, and a part of one never does", () => {
  const messages = ["", "é", "€", [1, counting(70_000).buffer, counting(65_536).buffer], { n: 1 }, "x".repeat(20_000)];
  const bytes = Buffer.concat(messages.flatMap((message) => toPieces(message, undefined, "now")));
  for (const size of [1, 2, 6, 7, 8, 1000, 65_536, bytes.length]) {
    const received = [];
    const reader = new MessageReader({
      message: (m) => received.push(m),
      unreadable: assert.fail,
      broken: assert.fail,
    });
    const allButOne = bytes.subarray(0, -1);
    for (let at = 0; at < allButOne.length; at += size) reader.read(allButOne.subarray(at, at + size));
    assert.deepEqual([received, reader.isMidMessage], [messages.slice(0, -1), true]);
    reader.read(bytes.subarray(-1));
    assert.deepEqual([received, reader.isMidMessage], [messages, false]);
  }
});
