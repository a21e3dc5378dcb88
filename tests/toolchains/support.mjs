import { join } from "node:path";
import { root } from "../../scripts/tools.mjs";
import { readmeFiles } from "../package/support/manual.mjs";

export const installed = (...path) => join(root, "tests", "toolchains", "node_modules", ...path);

export const NODE_24 = installed("node-24", "bin", "node");

/** The arguments with which a Node runs one of the tools. */
export const script = (name, ...args) => [installed(".bin", name), ...args];

/** Only a compiler can run an enum, or find a file by a name without its extension. */
export const TASK_MODULES = {
  "tasks.ts": readmeFiles()["tasks.ts"],
  "seed.ts": "export enum Seed { First = 1 }",
  "plain.ts": `import { threadId } from "node:worker_threads";
    import { Seed } from "./seed";
    export const where = (a: number, b: number) => ({ sum: Seed.First + a + b, threadId, pid: process.pid });
    export const shout = (bytes: Buffer) => Buffer.from(bytes.toString().toUpperCase());
    export async function* count(to: number) { for (let n = 0; n < to; n++) yield n; }`,
};

/** `url` is an expression for the module's own location. */
export const definedTasks = (url) =>
  `import { defineTasks } from "@scope/async-task";
  import { where } from "./plain";
  export default defineTasks({ where: (n: number) => where(n, n) }, { url: ${url} });`;
