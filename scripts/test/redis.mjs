// Runs the tests that start a redis-server, with each runtime in turn as the calling side.
import { findOnPath, isWindows } from "../tools.mjs";
import { RUNTIMES, testOnNode, toBuilt } from "./runtimes.mjs";

export const needsRedis = (file) => file.endsWith(".redis.server.test.ts");

/** These are slow, and test Redis more than the runtime. Their soak has a server on each. */
const SLOW = /(outages|servers|failover|reshard|released|races|backlog)\.redis/;
/** These test BullMQ itself, so they run once more on the oldest version that the package allows. */
const OF_BULLMQ = /(backlog|connection|controls|outages|races|start|storage|submit)\.redis/;

const PASSES = {
  node: [() => true, RUNTIMES.node],
  deno: [(file) => !SLOW.test(file), RUNTIMES.deno],
  bun: [(file) => !SLOW.test(file), RUNTIMES.bun],
  "node with the oldest BullMQ": [
    (file) => OF_BULLMQ.test(file),
    (files) => testOnNode("node", files.map(toBuilt), { BULLMQ: "bullmq-oldest" }),
  ],
};

export async function redis(files) {
  if (isWindows) return { missing: "These tests stop redis-server with signals, and need Linux or macOS." };
  if (!findOnPath("redis-server")) {
    return { missing: "redis-server is not on PATH. On Debian: apt install redis-server" };
  }
  const total = { passed: 0, failed: 0, skips: [], report: "" };
  for (const [name, [takes, testOn]] of Object.entries(PASSES)) {
    const own = files.filter(takes);
    if (own.length === 0) continue;
    const { passed, failed, skips, report } = await testOn(own);
    const failures = failed || Number(passed + skips.length === 0);
    total.passed += passed;
    total.failed += failures;
    total.skips.push(...skips);
    if (failures > 0) total.report += `Calling from ${name}:\n${report}\n`;
  }
  return total;
}
