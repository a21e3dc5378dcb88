// Drives WebKitGTK, the nearest thing to Safari on Linux, with as much of Puppeteer's interface as the tests use.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import process from "node:process";
import { setTimeout } from "node:timers/promises";

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

export async function launchWebKit() {
  const port = await freePort();
  // WebKitGTK offers shared memory only on request, where Safari does to any isolated page.
  const env = { ...process.env, JSC_useSharedArrayBuffer: "1" };
  const driver = spawn("xvfb-run", ["--auto-servernum", "WebKitWebDriver", `--port=${port}`], {
    env,
    detached: true,
    stdio: "ignore",
  });
  const close = () => driver.exitCode ?? process.kill(-driver.pid);
  async function send(path, body) {
    const response = await fetch(
      `http://127.0.0.1:${port}${path}`,
      body && { method: "POST", body: JSON.stringify(body) },
    );
    const { value } = await response.json();
    if (!response.ok) throw new Error(`WebKit: ${value.error}: ${value.message}`);
    return value;
  }
  try {
    // The driver does not say when it listens.
    for (let tries = 0; tries < 300 && !await send("/status").catch(() => false); tries++) await setTimeout(100);
    const { sessionId } = await send("/session", { capabilities: { alwaysMatch: { timeouts: { script: 280_000 } } } });
    const page = {
      goto: (url) => send(`/session/${sessionId}/url`, { url }),
      evaluate: (body, ...args) =>
        send(`/session/${sessionId}/execute/sync`, { script: `return (${body})(...arguments)`, args }),
      close: () => page.goto("about:blank"),
    };
    return { newPage: () => page, close };
  } catch (error) {
    close();
    throw error;
  }
}
