// Runs the suite: `npm test` for the quick run, `npm test -- all` for everything, or
// `npm test -- node firefox --only=channel` for all that some targets have in some files.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { QUICK_FILES, QUICK_VARIABLES } from "./test/quick.mjs";
import { env, installMissing, root, run } from "./tools.mjs";

installMissing();
// These import packages, so they are loaded after the install.
const { RUNTIMES } = await import("./test/runtimes.mjs");
const { BROWSERS } = await import("./test/browsers.mjs");
const { CHECKS } = await import("./test/checks.mjs");
const { needsRedis, redis } = await import("./test/redis.mjs");
const { PACKAGE, TRIALS } = await import("./test/package.mjs");
const TARGETS = { ...RUNTIMES, ...BROWSERS, ...CHECKS, redis, ...PACKAGE };

const args = process.argv.slice(2);
const only = args.find((arg) => arg.startsWith("--only="))?.slice("--only=".length) ?? "";
const named = args.filter((arg) => !arg.startsWith("--only="));
const unknown = named.find((name) => name !== "all" && !(name in TARGETS));
if (unknown) {
  console.error(`Cannot test "${unknown}": the targets are all, ${Object.keys(TARGETS).join(", ")}`);
  process.exit(2);
}
const isQuick = args.length === 0;
const chosen = named.includes("all") ? Object.keys(TARGETS) : named.length > 0 ? named : Object.keys(QUICK_FILES);
if (isQuick) Object.assign(env, QUICK_VARIABLES);

run("node", [join("scripts", "build.mjs"), "--for-node", ...isQuick ? ["--no-types"] : []]);
const files = readdirSync(join(root, "tests"), { recursive: true })
  .map((file) => `tests/${file.replaceAll("\\", "/")}`)
  .filter((file) => file.endsWith(".test.ts") && file.includes(only))
  .filter((file) => !["std", ...TRIALS].includes(file.split("/")[1]))
  .sort();

const total = { passed: 0, failed: 0, skipped: 0 };
const skippedTargets = [];

async function runTarget(name) {
  const start = Date.now();
  const own = files.filter((file) => needsRedis(file) === (name === "redis") && (!isQuick || QUICK_FILES[name](file)));
  // Given no file, a runner would look for tests itself.
  if (own.length === 0 && !(name in CHECKS) && !TRIALS.includes(name)) {
    console.log(`${name}: none of its test files matches "${only}"`);
    total.failed += Number(named.includes(name) || files.length === 0);
    return;
  }
  const { passed = 0, failed = 0, skips = [], report = "", missing } = await TARGETS[name](own, only);
  if (missing) {
    const isRequired = process.env.CI === "true";
    console.log(`${name}: ${isRequired ? "FAILED, as CI may skip nothing" : "SKIPPED"}. ${missing}`);
    if (isRequired) total.failed++;
    else skippedTargets.push(name);
    return;
  }
  // A runner that dies, or finds nothing, reports no failure of its own.
  const failures = failed || Number(passed + skips.length === 0);
  if (failures > 0) console.log(report);
  const skipped = skips.length > 0 ? `, ${skips.length} skipped` : "";
  console.log(`${name}: ${passed} ok, ${failures} not ok${skipped}, in ${Math.round((Date.now() - start) / 1000)} s`);
  for (const reason of new Set(skips)) {
    console.log(`  ${skips.filter((other) => other === reason).length} skipped: ${reason}`);
  }
  total.skipped += skips.length;
  total.passed += passed;
  total.failed += failures;
}

// An install blocks this thread, which serves the pages of a browser's tests meanwhile.
if (chosen.includes("node-latest")) installMissing(join(root, "tests", "package"));
// These run one file at a time and wait a lot, so two go side by side.
const isPaired = (name) => name in RUNTIMES || name in BROWSERS || name === "redis" || name === "node-latest";
// The shortest goes last, so that both lanes end at about the same time.
const paired = chosen.filter(isPaired).sort((a, b) => (a === "webkit") - (b === "webkit")).values();
await Promise.all([1, 2].map(async () => {
  for (const name of paired) await runTarget(name);
}));
for (const name of chosen.filter((name) => !isPaired(name))) await runTarget(name);
if (isQuick) console.log("This was the quick run. `npm test -- all` has everything.");
if (skippedTargets.length > 0) console.log(`These targets were skipped: ${skippedTargets.join(", ")}`);
console.log(`${total.passed} passed, ${total.failed} failed${total.skipped > 0 ? `, ${total.skipped} skipped` : ""}`);
process.exit(total.failed > 0 ? 1 : 0);
