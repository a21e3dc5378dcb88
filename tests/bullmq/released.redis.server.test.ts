// Callers and servers of the release that wrote formats 1 to 3 share a queue with today's.
import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { mkdirSync } from "node:fs";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { buildSync } from "esbuild";
import * as core from "@scope/async-task";
import * as entry from "@scope/async-task/bullmq";
import { reportSkipped } from "../support/skip.ts";
import { failureOf, range, testWithRedis, until } from "./support.ts";

const COMMIT = "a9fb0b8";

function importRelease() {
  const folder = resolve("build", "released");
  mkdirSync(folder, { recursive: true });
  const input = execFileSync("git", ["archive", COMMIT, "mod.ts", "src"], { maxBuffer: 2 ** 26 });
  execFileSync("tar", ["-x", "-C", folder], { input });
  const stdin = { contents: 'export * from "./mod.ts"; export * from "./src/bullmq/mod.ts"', resolveDir: folder };
  const outfile = resolve(folder, "release.mjs");
  buildSync({ stdin, outfile, bundle: true, format: "esm", platform: "node" });
  return import(pathToFileURL(outfile));
}

/** Makes callers and servers of one release. Their tasks run in this thread. */
function sideOf(release, world) {
  const closing = (thing) => (world.defer(() => thing.close({ force: true })), thing);
  const tasks = release.defineTasks({
    echo: (value) => value,
    lookUp: ({ words, at }) => words.data[at],
    fail(message) {
      throw new RangeError(message);
    },
  });
  return {
    ...release,
    caller: closing(new release.QueueExecutor(world.common)),
    async serve() {
      const executor = closing(new release.AsyncExecutor({ tasks, parallelism: 0 }));
      closing(await release.serveQueue({ ...world.common, executor, concurrency: 2 }));
      return executor;
    },
  };
}

if (spawnSync("git", ["cat-file", "-e", COMMIT]).status !== 0) {
  reportSkipped("an earlier release shares a queue", "this checkout lacks the project's history");
} else {
  const RELEASES = { earlier: await importRelease(), current: { ...core, ...entry } };
  for (const [writing, reading] of [["earlier", "current"], ["current", "earlier"]]) {
    testWithRedis(`what the ${writing} release has queued, the ${reading} serves and reads`, async (world) => {
      const [writer, reader] = [writing, reading].map((name) => sideOf(RELEASES[name], world));
      const words = new writer.SharedData(["a", "b"]);
      const calls = [writer.caller.run("lookUp", { words, at: 0 }), writer.caller.call.echo()];
      const found = await writer.caller.submit("lookUp", { words, at: 1 }, { id: "a:1", keepFor: 3000 });
      const failed = await writer.caller.submit("fail", "twice", { attempts: 2, keepFor: 3000 });
      const cancelled = await writer.caller.submit("echo", 1, { delay: 1e7, keepFor: 3000 });
      await until(async () => await world.waiting() === 4);
      await reader.serve();
      assert.deepEqual(await Promise.all(calls), ["a", undefined]);
      assert.equal(await reader.caller.cancel(cancelled), true);
      const outcomes = [writer, reader].map(({ caller }) =>
        Promise.all([caller.result(found), failureOf(caller.result(failed)), caller.status(cancelled)])
      );
      for (const outcome of await Promise.all(outcomes)) {
        assert.deepEqual(outcome, ["b", new RangeError("twice"), "cancelled"]);
      }
      await writer.caller.close();
      await until(async () => (await world.leftovers()).every((key) => key.includes(":inbox:")));
    });
  }

  testWithRedis("servers and callers of both releases work side by side", async (world) => {
    const sides = Object.values(RELEASES).map((release) => sideOf(release, world));
    const executors = await Promise.all(sides.map((side) => side.serve()));
    const echo = async (n) => {
      const [{ caller }, other] = n % 2 ? sides : sides.toReversed();
      return n % 3 ? await caller.run("echo", n) : await other.caller.result(await caller.submit("echo", n));
    };
    assert.deepEqual(await Promise.all(range(600).map(echo)), range(600));
    const [first, second] = executors.map(({ info }) => info.completed);
    assert.ok(first > 0 && second > 0 && first + second === 600, `${first} and ${second}`);
  });
}
