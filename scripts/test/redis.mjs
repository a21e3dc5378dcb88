// Runs the tests that start a redis-server, with each runtime in turn as the calling side.
import { findOnPath } from "../tools.mjs";
import { RUNTIMES } from "./runtimes.mjs";

export const needsRedis = (file) => file.endsWith(".redis.server.test.ts");

export async function redis(files) {
  if (!findOnPath("redis-server")) {
    return { missing: "redis-server is not on PATH. On Debian: apt install redis-server" };
  }
  const total = { passed: 0, failed: 0, report: "" };
  for (const [name, testOn] of Object.entries(RUNTIMES)) {
    const { passed, failed, report } = await testOn(files);
    const failures = failed || Number(passed === 0);
    total.passed += passed;
    total.failed += failures;
    if (failures > 0) total.report += `Calling from ${name}:\n${report}\n`;
  }
  return total;
}
