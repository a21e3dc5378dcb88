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
 * as `code: null`.
 */
export function runProgram(name: string, args: string[] = [], { denoFlags = ["-A"] } = {}) {
  const flags = runtime === "deno" ? [...FLAGS.deno, ...denoFlags] : FLAGS[runtime];
  const child = spawn(process.execPath, [...flags, fileURLToPath(fixture(name)), ...args], {
    env: { ...process.env, NO_COLOR: "1" },
    stdio: ["ignore", "pipe", "pipe"],
  });
  const watchdog = setTimeout(() => child.kill("SIGKILL"), 45_000);
  const output = { stdout: "", stderr: "" };
  child.stdout.on("data", (chunk) => output.stdout += chunk);
  child.stderr.on("data", (chunk) => output.stderr += chunk);
  return new Promise<{ code: number | null; stdout: string; stderr: string }>((resolve, reject) => {
    child.on("error", reject).on("close", (code) => {
      clearTimeout(watchdog);
      resolve({ code, ...output });
    });
  });
}
