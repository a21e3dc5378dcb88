// Keeps a full-text index of a folder's Markdown files in a worker. Arguments: the folder, and queries.
import { readdirSync } from "node:fs";
import { basename, join } from "node:path";
import process from "node:process";
import { AsyncExecutor, moduleTasks } from "@scope/async-task";

const [folder = "docs", ...given] = process.argv.slice(2);
const queries = given.length > 0 ? given : ["dedline", "shared memory"];

const tasks = moduleTasks<typeof import("./index.ts")>(new URL("./index.ts", import.meta.url));
await using executor = new AsyncExecutor({ tasks });
await using index = await executor.create.SectionIndex();

const files = readdirSync(folder).filter((name) => name.endsWith(".md"));
const counts = await Promise.all(files.map((name) => index.addFile(join(folder, name))));
console.log(`${counts.reduce((sum, count) => sum + count, 0)} sections in ${files.length} files`);

for (const query of queries) {
  console.log(`\n${query}`);
  for (const { file, heading } of await index.search(query, 3)) console.log(`  ${basename(file)}: ${heading}`);
}
