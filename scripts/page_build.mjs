// The build for pages, which bundlers choose by the "browser" condition. It lacks the code that only servers use.
import { readFile } from "node:fs/promises";

/** In a page the questions about the runtime have known answers, so the code behind the other answers drops out. */
function withKnownAnswers(source) {
  return source
    .replace(/(?<!function )\bruntime\(\)/g, '"browser"')
    .replace(/(?<!function )\bhostProcess\(\)|\bglobals\.(Deno|Bun)\b/g, "(void 0)");
}

function setup(build) {
  build.onLoad({ filter: /[\\/]src[\\/]platform[\\/].*\.ts$/ }, async ({ path }) => {
    return { loader: "ts", contents: withKnownAnswers(await readFile(path, "utf8")) };
  });
}

/** The options for esbuild, which drops dead branches only while it minifies syntax. */
export const FOR_PAGES = { plugins: [{ name: "for-pages", setup }], minifySyntax: true };
