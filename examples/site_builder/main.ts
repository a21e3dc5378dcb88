// Builds a folder of Markdown into HTML on every core, with a plugin that stays in the host. Arguments: both folders.
import { mkdirSync, readdirSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { AsyncExecutor, callback, moduleTasks } from "@scope/async-task";

const [folder = "docs", outFolder = "build/site"] = process.argv.slice(2);
const pages = readdirSync(folder).filter((name) => name.endsWith(".md")).sort();
mkdirSync(outFolder, { recursive: true });

// A closure over the build's state, which no worker could be sent.
const brokenLinks: string[] = [];
function resolveLink(href: string, page: string): string {
  const [, name, fragment] = /^([^/#]+)\.md(#.*|)$/.exec(href) ?? [];
  if (!name) return href;
  if (!pages.includes(`${name}.md`)) brokenLinks.push(`${page} links to ${href}`);
  return `${name}.html${fragment}`;
}

const tasks = moduleTasks<typeof import("./page.ts")>(new URL("./page.ts", import.meta.url));
await using executor = new AsyncExecutor({ tasks });

const plugin = { resolveLink: callback(resolveLink) };
const files = pages.map((name) => join(folder, name));
await executor.map("buildPage", files, { args: [outFolder, plugin], concurrency: 16 }).forEach((name) =>
  console.log(name)
);

for (const line of brokenLinks) console.error(line);
process.exitCode = brokenLinks.length > 0 ? 1 : 0;
