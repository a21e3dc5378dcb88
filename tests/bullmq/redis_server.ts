import { spawn } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";

const HOST = "127.0.0.1";

export function freePort() {
  return new Promise((resolve, reject) => {
    const probe = createServer().on("error", reject).listen(0, HOST, () => {
      const { port } = probe.address();
      probe.close(() => resolve(port));
    });
  });
}

/** Resolves when `child` has printed `text`, and rejects with its output if it ends first. */
export function untilPrinted(child, text) {
  let output = "";
  return new Promise((resolve, reject) => {
    child.stdout.on("data", (chunk) => (output += chunk).includes(text) && resolve());
    child.stderr.on("data", (chunk) => output += chunk);
    child.on("error", reject).on("close", () => reject(new Error(`It ended before "${text}":\n${output}`)));
  });
}

/** Starts a redis-server on a free loopback port, in a temporary folder that `remove` deletes. `more` has settings. */
export async function startRedis({ persistent = false, more = {} } = {}) {
  const dir = mkdtempSync(join(tmpdir(), "async-task-redis-"));
  let child, ended, isRunning;
  const redis = {
    dir,
    connection: { host: HOST, port: 0 },
    start(thisTime = {}) {
      const settings = {
        bind: HOST,
        port: redis.connection.port,
        dir,
        save: "",
        appendonly: persistent ? "yes" : "no",
        ...more,
        ...thisTime,
      };
      const args = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, `${value}`]);
      child = spawn("redis-server", [...args, "--appendfsync", "always"], { stdio: ["ignore", "pipe", "pipe"] });
      isRunning = child.pid !== undefined;
      child.on("exit", () => isRunning = false);
      ended = new Promise((resolve) => child.on("close", resolve).on("error", resolve));
      return untilPrinted(child, "Ready to accept connections");
    },
    // Not `child.kill`, which on Deno sends only the first signal.
    signal: (name) => isRunning && process.kill(child.pid, name),
    kill: () => (redis.signal("SIGKILL"), ended),
    async remove() {
      await redis.kill();
      rmSync(dir, { recursive: true, force: true });
    },
  };
  // Another process may take the port between the probe and the start.
  for (let triesLeft = 3;; triesLeft--) {
    redis.connection.port = await freePort();
    try {
      await redis.start();
      return redis;
    } catch (error) {
      if (triesLeft > 0 && /already in use/.test(error.message)) continue;
      await redis.remove();
      throw error;
    }
  }
}
