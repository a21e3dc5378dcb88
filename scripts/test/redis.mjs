// Runs the tests that start a redis-server, with each runtime in turn as the calling side.
import { findOnPath, isWindows } from "../tools.mjs";
import { RUNTIMES } from "./runtimes.mjs";

export const needsRedis = (file) => file.endsWith(".redis.server.test.ts");

/** These are slow, and test Redis more than the runtime. Their soak has a server on each. */
const SLOW = /(outages|servers|failover)\.redis/;

export async function redis(files) {
  if (isWindows) return { missing: "These tests stop redis-server with signals, and need Linux or macOS." };
  if (!findOnPath("redis-server")) {
    return { missing: "redis-server is not on PATH. On Debian: apt install redis-server" };
  }
  const total = { passed: 0, failed: 0, skips: [], report: "" };
  for (const [name, testOn] of Object.entries(RUNTIMES)) {
    const own = files.filter((file) => name === "node" || !SLOW.test(file));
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
