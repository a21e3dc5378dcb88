// One function of workloads.js, in a process of its own. It prints a line of JSON.
import process from "node:process";
import * as workloads from "./workloads.js";

const [name, ...args] = JSON.parse(process.argv[2]);
console.log(JSON.stringify(await workloads[name](...args)));
process.exit(0);
