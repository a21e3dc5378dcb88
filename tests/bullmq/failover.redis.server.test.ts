// The same caller and server go on through what befalls the primary.
import assert from "node:assert/strict";
import { Cluster } from "ioredis";
import { failureOf, range, testWithRedis, until } from "./support.ts";
import { startCluster, startSentinel } from "./topologies.ts";

const TOPOLOGIES = {
  Sentinel: startSentinel,
  async Cluster(world) {
    const cluster = await startCluster(world);
    return { ...cluster, connection: new Cluster(cluster.addresses, { lazyConnect: true }) };
  },
};

for (const [name, start] of Object.entries(TOPOLOGIES)) {
  testWithRedis(`no job is lost when the primary of a ${name} restarts, and then freezes`, async (world) => {
    const { primary, replica, connection } = await start(world);
    const options = { connection, prefix: "{app}", redisTimeout: 60_000 };
    await world.serve({ ...options, redisTimeout: 2000, stallTimeout: 2000 });
    const executor = world.caller(options);
    const echo = (n) => n % 2 ? executor.run("echo", n) : executor.submit("echo", n).then((id) => executor.result(id));
    const { task, started } = world.hold(executor, { id: "held" });
    await started;

    await primary.kill();
    const duringRestart = range(4).map(echo);
    await primary.start();
    await until(async () => (await executor.counts()).waiting === 4);
    // What the replica lacks would be lost with the primary.
    const keys = await primary.client.keys("{app}:work:*-*-*");
    await until(async () => {
      const copied = await replica.client.keys("*");
      return keys.every((key) => /lock|inbox/.test(key) || copied.includes(key));
    });
    await until(async () => /master_link_status:up|role:master/.test(await replica.client.info("replication")));

    primary.signal("SIGSTOP");
    const duringFreeze = range(4).map(echo);
    world.openGate();
    assert.equal((await task).id, "held");
    assert.deepEqual(await Promise.all([...duringRestart, ...duringFreeze]), [...range(4), ...range(4)]);
  });
}

testWithRedis("a client for one Redis that is given a node of a Cluster is told so", async (world) => {
  const { addresses } = await startCluster(world);
  const failure = (options) => failureOf(world.caller({ redisTimeout: Infinity, ...options }).run("echo", 1));
  assert.match((await failure({ connection: addresses[0] })).message, /hash tag/);
  assert.match((await failure({ connection: addresses[1], prefix: "{app}" })).message, /must be a Cluster/);
});
