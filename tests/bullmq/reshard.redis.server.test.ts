// A cluster moves the queue to another primary, while it is in use.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { Cluster } from "ioredis";
import { SharedData } from "@scope/async-task";
import { range, testWithRedis } from "./support.ts";
import { startCluster } from "./topologies.ts";

testWithRedis("redis-cli reshards the queue's slot, and no job is lost or called unknown", async (world) => {
  const { addresses } = await startCluster(world);
  const connection = new Cluster(addresses, { lazyConnect: true });
  // The second primary has only slot 0, which is that of this tag.
  const options = { connection, prefix: "{06S}", redisTimeout: 60_000 };
  await world.serve({ ...options, concurrency: 2, executorOptions: { tasksPerWorker: 2 } });
  const executor = world.caller(options);
  const { task, started } = world.hold(executor, { id: "held" });
  await started;
  const words = new SharedData(["a"]);
  const delayed = await Promise.all(range(300).map(() => executor.submit("lookUp", { words, at: 0 }, { delay: 1e7 })));

  const cli = async ({ host, port }, ...args) =>
    (await promisify(execFile)("redis-cli", ["-h", host, "-p", port, ...args])).stdout.trim();
  const [from, to] = await Promise.all([1, 2].map((node) => cli(addresses[node], "CLUSTER", "MYID")));
  const flags = [
    "--cluster-from",
    from,
    "--cluster-to",
    to,
    "--cluster-slots",
    1,
    "--cluster-pipeline",
    1,
    "--cluster-yes",
  ];
  const { host, port } = addresses[0];
  let isMoving = true;
  const moved = cli(addresses[0], "--cluster", "reshard", `${host}:${port}`, ...flags).finally(() => isMoving = false);
  const work = async (step) => {
    for (let n = 0; isMoving; n++) await step(n);
  };
  await Promise.all([
    moved,
    work(async (n) => assert.equal(await executor.run("echo", n), n)),
    work(async (n) => assert.equal(await executor.result(await executor.submit("echo", n)), n)),
    work(async (n) => assert.equal(await executor.status(delayed[n % delayed.length]), "waiting")),
  ]);

  world.openGate();
  assert.equal((await task).id, "held");
  assert.ok(Number(await cli(addresses[2], "CLUSTER", "COUNTKEYSINSLOT", 0)) > delayed.length);
  assert.equal((await executor.counts()).waiting, delayed.length);
});
