import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { launch, serve } from "../../scripts/browser.mjs";
import { root } from "../../scripts/tools.mjs";

/** Gives `use` a function that calls an export of the module at `path`, each time on a new page of Chromium. */
export async function withBenchPages(path, isolated, use) {
  const read = (file) => file === "/index.html" ? "<!doctype html>" : readFile(join(root, file));
  const server = await serve(read, { isolated });
  const browser = await launch("chromium");
  const call = async (...args) => {
    const page = await browser.newPage();
    await page.goto(server.url);
    const result = await page.evaluate(
      async (path, name, ...rest) => (await import(path))[name](...rest),
      path,
      ...args,
    );
    await page.close();
    return result;
  };
  try {
    return await use(call, await browser.version());
  } finally {
    await browser.close();
    server.close();
  }
}
