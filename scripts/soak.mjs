// `npm run soak`, or `npm run soak -- bun 42` for one runtime and a seed. `npm run soak -- queue 42` soaks the queue.
import process from "node:process";
import { installMissing, run } from "./tools.mjs";

const COMMANDS = {
  node: ["--expose-gc", "build/tests/soak.js"],
  deno: ["run", "--allow-all", "--v8-flags=--expose-gc", "tests/soak.ts"],
  bun: ["--expose-gc", "tests/soak.ts"],
};

const QUEUE_SOAK = "build/tests/bullmq/long_soak.js";

const args = process.argv.slice(2);
const named = args.filter((arg) => arg in COMMANDS);
installMissing();
run("node", ["scripts/build.mjs", "--for-node", "--no-types"]);
if (args.includes("queue")) run("node", [QUEUE_SOAK, ...args.filter((arg) => arg !== "queue")]);
else {
  for (const runtime of named.length > 0 ? named : Object.keys(COMMANDS)) {
    run(runtime, [...COMMANDS[runtime], ...args.filter((arg) => !(arg in COMMANDS))]);
  }
}
