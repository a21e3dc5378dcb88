import { spawn } from "node:child_process";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { fixture, runtime } from "./runtime.ts";

const FLAGS = {
  deno: ["run", "--no-check", "--v8-flags=--expose-gc"],
  bun: ["--expose-gc"],
  node: ["--expose-gc"],
  browser: [],
};

/**
 * Runs a fixture as a program of its own on this runtime, with `gc()` available. One that hangs is killed, which shows
 * as `code: null`. It rejects if the program has left a process behind that holds its output.
 */
export function runProgram(name: string, args: string[] = [], { denoFlags = ["-A"], detached = false } = {}) {
  const flags = runtime === "deno" ? [...FLAGS.deno, ...denoFlags] : FLAGS[runtime];
  const child = spawn(process.execPath, [...flags, fileURLToPath(fixture(name)), ...args], {
    env: { ...process.env, NO_COLOR: "1" },
    stdio: ["ignore", "pipe", "pipe"],
    detached,
  });
  const output = { stdout: "", stderr: "" };
  child.stdout.on("data", (chunk) => output.stdout += chunk);
  child.stderr.on("data", (chunk) => output.stderr += chunk);
  return new Promise<{ code: number | null; signal: string | null } & typeof output>((resolve, reject) => {
    const watchdog = setTimeout(() => {
      if (child.exitCode === null && child.signalCode === null) child.kill("SIGKILL");
      else reject(new Error(`${name} has left a process behind`));
    }, 45_000);
    child.on("error", reject).on("close", (code, signal) => {
      clearTimeout(watchdog);
      resolve({ code, signal, ...output });
    });
  });
}
