// What `connection` may be. What cannot work says why, without waiting for `redisTimeout`.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Cluster, Redis } from "ioredis";
import { QueueUnavailableError } from "@scope/async-task/bullmq";
import { runtime } from "../support/runtime.ts";
import { freePort } from "./redis_server.ts";
import { failureOf, testWithRedis, until } from "./support.ts";

const untilOnlyOurs = ({ client }, count = 1) =>
  until(async () => (await client.client("LIST")).trim().split("\n").length === count);

async function assertWorks(world, connection) {
  const { server } = await world.serve({ connection });
  const executor = world.caller({ connection });
  assert.deepEqual([await executor.run("echo", 1), await executor.result(await executor.submit("echo", 2))], [1, 2]);
  await Promise.all([executor.close(), server.close()]);
}

async function assertRefused(world, connection, cause) {
  const options = { connection, prefix: "{app}", redisTimeout: Infinity };
  const executor = world.caller(options);
  const requests = [world.serve(options), executor.run("echo", 1), executor.submit("echo", 1), executor.result("a")];
  for (const error of await Promise.all(requests.map(failureOf))) {
    assert.ok(error instanceof QueueUnavailableError);
    assert.match(error.message, cause);
  }
  return executor;
}

testWithRedis("a URL gives the address, the user and the database", async (world) => {
  const { host, port } = world.redis.connection;
  await world.client.acl("SETUSER", "app", "on", ">p@ss/word", "~*", "+@all");
  const url = `redis://app:${encodeURIComponent("p@ss/word")}@${host}:${port}/3`;
  for (const connection of [url, new URL(url), { url }, { url: new URL(url) }]) await assertWorks(world, connection);
  assert.deepEqual((await world.client.info("keyspace")).match(/db\d+/g), ["db3"]);
  await untilOnlyOurs(world);
});

testWithRedis("a rediss URL means TLS, and a certificate that is not trusted is named", async (world) => {
  const [key, cert] = ["key.pem", "cert.pem"].map((file) => join(world.redis.dir, file));
  const subject = [
    "-subj",
    "/CN=test",
    "-addext",
    "subjectAltName=IP:127.0.0.1",
    "-addext",
    "basicConstraints=critical,CA:FALSE",
  ];
  execFileSync("openssl", ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-keyout", key, "-out", cert, ...subject], {
    stdio: "ignore",
  });
  const port = await freePort();
  await world.client.config(
    "SET",
    "tls-key-file",
    key,
    "tls-cert-file",
    cert,
    "tls-auth-clients",
    "no",
    "tls-port",
    port,
  );
  const url = `rediss://${world.redis.connection.host}:${port}`;
  await assertRefused(world, url, /TLS settings/);
  await assertWorks(world, { url, tls: { ca: readFileSync(cert, "utf8") } });
});

testWithRedis("a wrong password or database is named, leaves nothing open, and can be put right", async (world) => {
  const { client, redis: { connection } } = world;
  await assertRefused(world, { ...connection, db: 99 }, /DB index/);
  const cluster = new Cluster([connection], { lazyConnect: true });
  await assertRefused(world, cluster, /is no Cluster/);
  await client.config("SET", "requirepass", "right");
  await assertRefused(world, connection, /NOAUTH/);
  const executor = await assertRefused(world, { ...connection, password: "wrong" }, /WRONGPASS/);
  await untilOnlyOurs(world);
  await client.config("SET", "requirepass", "wrong");
  await world.serve({ connection: { ...connection, password: "wrong" }, prefix: "{app}" });
  assert.equal(await executor.run("echo", 1), 1);
});

testWithRedis("a client works whatever its own settings, and is only copied", async (world) => {
  const settings = [{}, { replyMapping: "resp3" }, { stringNumbers: true }, { protocol: 2 }, { lazyConnect: true }, {
    enableOfflineQueue: false,
  }];
  for (const options of settings) {
    const connection = new Redis({ ...world.redis.connection, ...options });
    try {
      await assertWorks(world, connection);
      await assertWorks(world, { ...world.redis.connection, ...options });
      await untilOnlyOurs(world, options.lazyConnect ? 1 : 2);
    } finally {
      connection.disconnect();
    }
  }
});

testWithRedis("what would reach the wrong address or the wrong keys throws", (world) => {
  const { connection } = world.redis;
  const url = `redis://${connection.host}:${connection.port}`;
  const lazy = { ...connection, lazyConnect: true };
  const cases = [
    ...[{ ...connection, keyPrefix: "a:" }, new Redis({ ...lazy, keyPrefix: "a:" }), `${url}?keyPrefix=a`].map((
      each,
    ) => [each, /"keyPrefix"/]),
    ...["", "redis://", url.replace("redis://", ""), new URL(url.replace("redis", "http"))].map((
      each,
    ) => [each, /must start with redis:/]),
    ...[[connection], Promise.resolve(connection), connection.port].map((each) => [each, /"connection" must be/]),
    [new Cluster([connection], { lazyConnect: true }), /hash tag/],
    ...runtime === "bun" ? [[new globalThis.Bun.RedisClient(url), /Bun's own client/]] : [],
  ];
  for (const [connection, message] of cases) assert.throws(() => world.caller({ connection }), message);
  const older = {
    Queue: class {
      addBulk() {}
    },
    Worker: class {},
  };
  assert.throws(() => world.caller({ bullmq: older }), /must be BullMQ 6, received BullMQ 5/);
});
