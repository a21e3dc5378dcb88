// Runs the suite: `npm test` on the usual targets, `npm test -- slow` on the others, or
// `npm test -- node firefox --only=channel` for a part of it.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { installMissing, root, run } from "./tools.mjs";

installMissing();
// These import packages, so they are loaded after the install.
const { RUNTIMES } = await import("./test/runtimes.mjs");
const { BROWSERS } = await import("./test/browsers.mjs");
const { CHECKS } = await import("./test/checks.mjs");
const { needsRedis, redis } = await import("./test/redis.mjs");
const { PACKAGE } = await import("./test/package.mjs");
const TARGETS = { ...RUNTIMES, ...BROWSERS, ...CHECKS, redis, ...PACKAGE };
const SLOW = ["firefox", "webkit", "redis", ...Object.keys(PACKAGE)];

const args = process.argv.slice(2);
const only = args.find((arg) => arg.startsWith("--only="))?.slice("--only=".length) ?? "";
const named = args.filter((arg) => !arg.startsWith("--only=")).flatMap((name) => name === "slow" ? SLOW : name);
const unknown = named.find((name) => !(name in TARGETS));
if (unknown) {
  console.error(`Cannot test "${unknown}": the targets are slow, ${Object.keys(TARGETS).join(", ")}`);
  process.exit(2);
}

run("node", [join("scripts", "build.mjs"), "--for-node"]);
const files = readdirSync(join(root, "tests"), { recursive: true })
  .map((file) => `tests/${file.replaceAll("\\", "/")}`)
  .filter((file) =>
    file.endsWith(".test.ts") && !/^tests\/(std|package|toolchains)\//.test(file) && file.includes(only)
  )
  .sort();

const total = { passed: 0, failed: 0 };

async function runTarget(name) {
  const start = Date.now();
  const own = files.filter((file) => needsRedis(file) === (name === "redis"));
  // Given no file, a runner would look for tests itself.
  if (own.length === 0 && !(name in CHECKS) && name !== "package" && name !== "toolchains") {
    console.log(`${name}: none of its test files matches "${only}"`);
    total.failed += Number(named.length > 0 || files.length === 0);
    return;
  }
  const { passed = 0, failed = 0, report = "", missing } = await TARGETS[name](own, only);
  if (missing) {
    const isRequired = process.env.CI === "true";
    console.log(`${name}: ${isRequired ? "FAILED, as CI may skip nothing" : "SKIPPED"}. ${missing}`);
    total.failed += Number(isRequired);
    return;
  }
  // A runner that dies, or finds nothing, reports no failure of its own.
  const failures = failed || Number(passed === 0);
  if (failures > 0) console.log(report);
  console.log(`${name}: ${passed} ok, ${failures} not ok, in ${Math.round((Date.now() - start) / 1000)} s`);
  total.passed += passed;
  total.failed += failures;
}

const chosen = named.length > 0 ? named : Object.keys(TARGETS).filter((name) => !SLOW.includes(name));
// These run one file at a time and wait a lot, so two go side by side where a person is waiting.
const isPaired = (name) => name in RUNTIMES || name in BROWSERS;
const paired = chosen.filter(isPaired).values();
await Promise.all((process.env.CI === "true" ? [1] : [1, 2]).map(async () => {
  for (const name of paired) await runTarget(name);
}));
for (const name of chosen.filter((name) => !isPaired(name))) await runTarget(name);
console.log(`${total.passed} passed, ${total.failed} failed`);
process.exit(total.failed > 0 ? 1 : 0);
