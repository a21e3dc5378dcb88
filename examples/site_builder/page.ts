import { readFile, writeFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { Marked } from "marked";

/** It runs in the host, where the user's configuration and its state are. */
export interface Plugin {
  resolveLink(href: string, page: string): Promise<string>;
}

/** Resolves to the name of the page that it has written. */
export async function buildPage(file: string, outFolder: string, plugin: Plugin): Promise<string> {
  const marked = new Marked({
    async: true,
    async walkTokens(token) {
      if (token.type === "link") token.href = await plugin.resolveLink(token.href, basename(file));
    },
  });
  const name = `${basename(file, ".md")}.html`;
  await writeFile(join(outFolder, name), await marked.parse(await readFile(file, "utf8")));
  return name;
}
