// Serves the demo: `npm run demo`, or `npm run demo -- 3000` for another port. It is built anew at each request.
import { readFile } from "node:fs/promises";
import { basename, join } from "node:path";
import process from "node:process";
import { installMissing, root } from "./tools.mjs";

const [port = "8000"] = process.argv.slice(2);
if (!/^\d+$/.test(port) || Number(port) > 65_535) {
  console.error(`Cannot serve the demo: the port must be a whole number up to 65535, received "${port}"`);
  process.exit(2);
}

installMissing();
// These import packages, so they are loaded after the install.
const { build } = await import("esbuild");
const { serve } = await import("./browser.mjs");

async function read(path) {
  const file = join(root, "demo", basename(path));
  if (!file.endsWith(".js")) return await readFile(file);
  const { outputFiles } = await build({
    entryPoints: [file],
    absWorkingDir: root,
    alias: { "@scope/async-task": "./mod.ts", "@scope/async-task/inspect": "./src/inspect/mod.ts" },
    bundle: true,
    format: "esm",
    target: "es2022",
    sourcemap: "inline",
    write: false,
  });
  return outputFiles[0].text;
}

try {
  const { url } = await serve(read, { isolated: true, port: Number(port) });
  console.log(`The demo is at ${url} until you press Ctrl+C.`);
} catch (error) {
  console.error(`Cannot serve the demo: ${error.message}. Choose another port with: npm run demo -- <port>`);
  process.exit(1);
}
