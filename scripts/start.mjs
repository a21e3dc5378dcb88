// Runs both examples: `npm start`. Or one, with its arguments: `npm start -- primes 4 97`.
import process from "node:process";
import { installMissing, run } from "./tools.mjs";

const EXAMPLES = ["primes", "spell_check"];
const [name, ...args] = process.argv.slice(2);
if (name !== undefined && !EXAMPLES.includes(name)) {
  console.error(`Cannot start "${name}": the examples are ${EXAMPLES.join(" and ")}`);
  process.exit(2);
}

installMissing();
run("node", ["scripts/build.mjs", "--for-node", "--no-types"]);
for (const example of name ? [name] : EXAMPLES) {
  console.log(`\nexamples/${example}\n`);
  run("node", [`build/examples/${example}/main.js`, ...args]);
}
