// Several Redis servers on the loopback address, which end with their test.
import { spawn } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Redis } from "ioredis";
import { freePort, startRedis, untilPrinted } from "./redis_server.ts";
import { until } from "./support.ts";

const SLOTS = 16_384;

async function startNode({ defer }, more) {
  const node = await startRedis({ persistent: true, more: { "repl-diskless-sync-delay": 0, ...more } });
  const client = new Redis({ ...node.connection, maxRetriesPerRequest: null, retryStrategy: () => 20 });
  client.on("error", () => {});
  defer(() => (client.disconnect(), node.remove()));
  return { ...node, client };
}

const untilSays = (ask, pattern) => until(async () => pattern.test(await ask().catch(() => "")));
const untilInStep = ({ client }) => untilSays(() => client.info("replication"), /master_link_status:up/);

/** Three primaries. The first has nearly all slots, that of `{app}` too, and a replica. */
export async function startCluster(world) {
  const nodes = [];
  for (const slots of [[2, SLOTS - 1], [0, 0], [1, 1], undefined]) {
    const bus = await freePort();
    const node = await startNode(world, {
      "cluster-enabled": "yes",
      "cluster-port": bus,
      "cluster-node-timeout": 1500,
    });
    await node.client.call("CLUSTER", "SET-CONFIG-EPOCH", nodes.length + 1);
    if (slots) await node.client.call("CLUSTER", "ADDSLOTSRANGE", ...slots);
    for (const { client } of nodes) {
      await client.call("CLUSTER", "MEET", node.connection.host, node.connection.port, bus);
    }
    nodes.push(node);
  }
  const [primary, , , replica] = nodes;
  const primaryId = await primary.client.call("CLUSTER", "MYID");
  await untilSays(() => replica.client.call("CLUSTER", "REPLICATE", primaryId), /OK/);
  await untilInStep(replica);
  for (const { client } of nodes) {
    await untilSays(() => client.call("CLUSTER", "INFO"), /cluster_state:ok/);
    await untilSays(() => client.call("CLUSTER", "NODES"), new RegExp(`slave ${primaryId}`));
  }
  return { primary, replica, addresses: nodes.map(({ connection }) => connection) };
}

/** A primary, its replica, and a Sentinel. `connection` has the options that lead there. */
export async function startSentinel(world) {
  const primary = await startNode(world, {});
  const { host, port } = primary.connection;
  const replica = await startNode(world, {});
  await replica.client.replicaof(host, port);
  await untilInStep(replica);
  const address = { host, port: await freePort() };
  const file = join(world.redis.dir, "sentinel.conf");
  const settings = [
    `monitor main ${host} ${port} 1`,
    "down-after-milliseconds main 1500",
    "failover-timeout main 3000",
  ];
  writeFileSync(
    file,
    [`bind ${host}`, `port ${address.port}`, ...settings.map((line) => `sentinel ${line}`), ""].join("\n"),
  );
  const sentinel = spawn("redis-server", [file, "--sentinel"], { stdio: ["ignore", "pipe", "pipe"] });
  const ended = new Promise((resolve) => sentinel.on("close", resolve));
  world.defer(() => (sentinel.kill("SIGKILL"), ended));
  await untilPrinted(sentinel, "+slave");
  const client = new Redis(address);
  const replicas = async () => `${await client.call("SENTINEL", "REPLICAS", "main")}`;
  await untilSays(replicas, /master-link-status,ok/).finally(() => client.disconnect());
  return { primary, replica, connection: { sentinels: [address], name: "main" } };
}
