// A server that could not work says why as it starts.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { SharedData } from "@scope/async-task";
import { QueueUnavailableError } from "@scope/async-task/bullmq";
import { bullmq, failureOf, QUEUE, testWithRedis, until } from "./support.ts";
import { TROUBLES } from "./troubles.ts";

async function connectAs({ client, redis }, ...rules) {
  await client.acl("SETUSER", "app", "reset", "on", ">secret", `~bull:${QUEUE}:*`, ...rules);
  return { ...redis.connection, username: "app", password: "secret" };
}

/** Those of the manual's `ACL SETUSER`. */
function documentedRules() {
  const [, rules] = /ACL SETUSER.*?~\S+(.*?)```/s.exec(readFileSync("docs/bullmq.md", "utf8"));
  return rules.trim().split(/\s+/);
}

async function useEverything(world, connection) {
  const { warnings, server } = await world.serve({ connection });
  const executor = world.caller({ connection });
  const words = new SharedData(["a"]);
  assert.equal((await executor.run("lookUp", { words, at: 0 })).word, "a");
  const brief = await executor.submit("lookUp", { words, at: 0 }, { id: "brief", keepFor: 500 });
  const [failed, late] = [
    await executor.submit("parse", 1, { attempts: 2 }),
    await executor.submit("next", 1, { delay: 1e7 }),
  ];
  assert.match((await failureOf(executor.result(failed))).message, /Cannot parse/);
  assert.deepEqual([await executor.cancel(late), await executor.remove(late)], [true, true]);
  const { task, started } = world.hold(executor);
  await started;
  const waiting = executor.run("echo", 1).ignore();
  await until(async () => (await executor.counts()).waiting === 1);
  for (const call of [waiting, task]) call.cancel();
  await until(async () => await world.client.exists(`bull:${QUEUE}:${brief}`) === 0 && world.stops().length === 1);
  await Promise.all([executor.close(), server.close()]);
  assert.deepEqual(warnings, []);
}

testWithRedis("the permissions that the manual lists are enough", async (world) => {
  await useEverything(world, await connectAs(world, ...documentedRules()));
  // ioredis asks a later Redis to note its version, and minds no refusal.
  assert.deepEqual((await world.client.acl("LOG")).filter((entry) => !/setinfo/.test(JSON.stringify(entry))), []);
});

testWithRedis("those that are usual for BullMQ are enough, though they lack the clock", async (world) => {
  const rules = ["+@read", "+@write", "+@scripting", "+@connection", "+info"];
  await useEverything(world, await connectAs(world, ...rules));
});

testWithRedis("a permission that is missing is named", async (world) => {
  const cases = {
    "-xdel": /XDEL/,
    "-srandmember": /SRANDMEMBER/,
    "-bzpopmin": /BZPOPMIN/,
    "-lpush": /LPUSH/,
    "-rpoplpush": /command/,
  };
  for (const [rule, name] of Object.entries(cases)) {
    const connection = await connectAs(world, "+@all", rule);
    const error = await failureOf(world.serve({ connection, redisTimeout: Infinity }));
    assert.ok(error instanceof QueueUnavailableError);
    assert.match(error.message, /lacks a permission/);
    assert.match(error.message, name);
  }
  assert.deepEqual(await world.leftovers(), []);
});

/** A BullMQ whose scripts say `replacement` where the real ones say `pattern`. */
function withScripts(pattern, replacement) {
  class Queue extends bullmq.Queue {
    constructor(...args) {
      super(...args);
      const { connection } = this.getBackend();
      const { loadCommands } = connection;
      connection.loadCommands = function (...args) {
        const { defineCommand } = this._client;
        this._client.defineCommand = (name, definition) =>
          defineCommand(name, { ...definition, lua: definition.lua.replaceAll(pattern, replacement) });
        loadCommands.apply(this, args);
        this._client.defineCommand = defineCommand;
      };
    }
  }
  return { Queue, Worker: bullmq.Worker };
}

function withoutMethod(name) {
  class Worker extends bullmq.Worker {}
  Worker.prototype[name] = undefined;
  return { Queue: bullmq.Queue, Worker };
}

testWithRedis("a BullMQ that differs is refused, with the difference", async (world) => {
  const cases = [
    [withoutMethod("moveToActive"), /Worker has no method "moveToActive"/],
    [withScripts("':lock'", "':lease'"), /where it keeps a lock/],
    [withScripts('"finishedOn"', '"endedAt"'), /where it keeps a completed job/],
    [withScripts('"timestamp", timestamp', '"timestamp", timestamp .. ".0"'), /when it says that a job was added/],
  ];
  for (const [other, difference] of cases) {
    const error = await failureOf(world.serve({ bullmq: other, redisTimeout: Infinity }));
    assert.ok(error instanceof TypeError);
    assert.match(error.message, /this version of BullMQ differs/);
    assert.match(error.message, difference);
  }
  await until(async () => (await world.client.client("LIST")).trim().split("\n").length === 1);
});

testWithRedis("a server that starts on a full Redis is tried out once that is over", async (world) => {
  const end = await TROUBLES.full(world);
  await world.serve();
  const { warnings } = await world.serve({ bullmq: withScripts('"finishedOn"', '"endedAt"') });
  await end();
  await until(() => /BullMQ differs/.test(warnings));
  const executor = world.caller();
  assert.deepEqual([await executor.run("echo", 1), (await executor.counts()).servers], [1, 1]);
  assert.deepEqual(await world.client.keys("*trial*"), []);
});
