import { spawn } from "node:child_process";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { fixture, isWindows, runtime } from "./runtime.ts";

const FLAGS = {
  deno: ["run", "--no-check", "--v8-flags=--expose-gc"],
  bun: ["--expose-gc"],
  node: ["--expose-gc"],
  browser: [],
};

/** The command and the arguments that run a fixture as a program on this runtime. */
export function commandOf(name: string, args: string[] = [], denoFlags = ["-A"]): [string, string[]] {
  const flags = runtime === "deno" ? [...FLAGS.deno, ...denoFlags] : FLAGS[runtime];
  return [process.execPath, [...flags, fileURLToPath(fixture(name)), ...args]];
}

/**
 * Runs a fixture as a program of its own on this runtime, with `gc()` available. One that hangs is killed, which shows
 * as `code: null`. It rejects if the program has left a process behind that holds its output.
 */
export function runProgram(name: string, args: string[] = [], { denoFlags = ["-A"], detached = false } = {}) {
  const child = spawn(...commandOf(name, args, denoFlags), {
    env: { ...process.env, NO_COLOR: "1" },
    stdio: ["ignore", "pipe", "pipe"],
    // Windows has no process groups, and would open a console.
    detached: detached && !isWindows,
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
