// Runs two short examples: `npm start`. Or any one, with its arguments: `npm start -- primes 4 97`.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { installMissing, root, run } from "./tools.mjs";

const FIRST = ["primes", "spell_check"];
const EXAMPLES = readdirSync(join(root, "examples"));
const [name, ...args] = process.argv.slice(2);
if (name !== undefined && !EXAMPLES.includes(name)) {
  console.error(`Cannot start "${name}": the examples are ${EXAMPLES.join(", ")}`);
  process.exit(2);
}

installMissing();
run("node", ["scripts/build.mjs", "--for-node", "--no-types"]);
for (const example of name ? [name] : FIRST) {
  console.log(`\nexamples/${example}\n`);
  run("node", [`build/examples/${example}/main.js`, ...args]);
}
