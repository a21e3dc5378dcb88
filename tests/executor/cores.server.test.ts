import assert from "node:assert/strict";
import { test } from "node:test";
import { cpuQuota } from "../../src/platform/cpu_quota.ts";

test("the CPU quota is the least of a control group and those above it, in either version", () => {
  const quotaOf = (own, files) =>
    cpuQuota((path) => path === "/proc/self/cgroup" ? own : files[path.replace("/sys/fs/cgroup/", "")] ?? "");
  assert.equal(quotaOf("0::/\n", { "cpu.max": "150000 100000\n" }), 1.5);
  assert.equal(quotaOf("0::/a/b\n", { "a/cpu.max": "200000 100000\n", "a/b/cpu.max": "max 100000\n" }), 2);
  assert.equal(quotaOf("0::/a/b\n", { "a/cpu.max": "400000 100000\n", "a/b/cpu.max": "50000 50000\n" }), 1);
  const version1 = (quota) => ({ "cpu/cpu.cfs_quota_us": `${quota}\n`, "cpu/cpu.cfs_period_us": "100000\n" });
  assert.equal(quotaOf("3:cpuset:/\n2:cpu,cpuacct:/docker/abc\n0::/\n", version1(300_000)), 3);
  assert.equal(quotaOf("2:cpu,cpuacct:/\n", version1(-1)), Infinity);
  assert.equal(quotaOf("", {}), Infinity);
});
