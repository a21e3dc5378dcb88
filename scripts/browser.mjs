// Starts an installed browser, and serves it pages on loopback.
import { createServer } from "node:http";
import { extname } from "node:path";
import process from "node:process";
import puppeteer from "puppeteer-core";
import { findBrowser } from "./find_browser.mjs";
import { launchWebKit } from "./webkit.mjs";

export { missingBrowser } from "./find_browser.mjs";

const TYPES = { ".html": "text/html", ".js": "text/javascript", ".mjs": "text/javascript", ".css": "text/css" };

export function launch(name) {
  if (name === "webkit") return launchWebKit();
  const options = { executablePath: findBrowser(name), protocolTimeout: 600_000 };
  // Under a debugger, Firefox would add to a stack the frames of whoever set the handler or timer that it runs in.
  const extraPrefsFirefox = { "javascript.options.asyncstack": false };
  if (name === "firefox") return puppeteer.launch({ ...options, browser: "firefox", extraPrefsFirefox });
  const quiet = ["--disable-gpu", "--disable-quic", "--disable-component-update"];
  // Chromium refuses to sandbox itself as root.
  return puppeteer.launch({ ...options, args: process.getuid?.() === 0 ? [...quiet, "--no-sandbox"] : quiet });
}

/** Serves what `read(path)` returns, or 404 if it throws. `isolated` adds the headers that allow shared memory. */
export async function serve(read, { isolated = false, port = 0 } = {}) {
  const isolation = { "Cross-Origin-Opener-Policy": "same-origin", "Cross-Origin-Embedder-Policy": "require-corp" };
  const server = createServer(async (request, response) => {
    const path = new URL(request.url, "http://localhost").pathname.replace(/\/$/, "/index.html");
    try {
      const body = await read(path);
      const type = TYPES[extname(path)] ??
        (path.endsWith(".ts") ? "application/typescript" : "application/octet-stream");
      response.writeHead(200, { "Content-Type": `${type}; charset=utf-8`, ...isolated && isolation }).end(body);
    } catch {
      response.writeHead(path === "/favicon.ico" ? 204 : 404).end();
    }
  });
  await new Promise((resolve, reject) => server.on("error", reject).listen(port, "127.0.0.1", resolve));
  return {
    url: `http://127.0.0.1:${server.address().port}/`,
    close() {
      server.close();
      server.closeAllConnections();
    },
  };
}
