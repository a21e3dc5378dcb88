// What the library uses of each runtime, typed here so that the source needs no runtime's own types.
import { cpuQuota } from "./cpu_quota.ts";

/** The part of Node's `process` that Node, Deno and Bun all have. */
interface Process {
  readonly versions: Record<string, string | undefined>;
  readonly pid: number;
  readonly platform: string;
  readonly execPath: string;
  readonly argv: readonly string[];
  readonly execArgv: readonly string[];
  env: Record<string, string | undefined>;
  readonly stdin: object;
  readonly stdout: object;
  readonly stderr: object;
  readonly allowedNodeEnvironmentFlags: ReadonlySet<string>;
  /** Only under Node's permission model. */
  readonly permission?: { has(scope: string, reference?: string): boolean };
  cwd(): string;
  uptime(): number;
  cpuUsage?(): { user: number; system: number };
  getBuiltinModule?(name: string): unknown;
  on(event: string, listener: (value: unknown) => void): unknown;
  listenerCount(event: string): number;
  hasUncaughtExceptionCaptureCallback?(): boolean;
  exit(code: number): void;
  kill(pid: number, signal: string): true;
  off(event: string, listener: (value: unknown) => void): unknown;
}

/** The globals that only some runtimes have. */
interface Globals {
  readonly process?: Partial<Process>;
  readonly Deno?: {
    readonly version: { readonly deno: string };
    unrefTimer(id: number): void;
    readonly build: { readonly standalone?: boolean };
    readonly mainModule?: string;
    readonly test?: (...args: never[]) => void;
    readonly args: readonly string[];
    readonly Command: new (name: string, options: { args: string[] }) => { outputSync(): { stdout: Uint8Array } };
    readonly permissions: {
      querySync?(descriptor: { name: string; path?: string }): { readonly state: string; readonly partial?: boolean };
    };
  };
  readonly Bun?: {
    readonly isMainThread: boolean;
    readonly version: string;
    readonly main: string;
    sleepSync(ms: number): void;
  };
  readonly document?: { readonly scripts: ArrayLike<{ readonly src: string }> };
  readonly Window?: new () => object;
  readonly WorkerGlobalScope?: new () => object;
  readonly Worker?: new (url: string, options: { type: "module"; name: string; env?: object }) => unknown;
  readonly navigator?: {
    readonly hardwareConcurrency?: number;
    readonly userAgent?: string;
    readonly locks?: { request(name: string, whileHeld: () => unknown): Promise<unknown> };
  };
  readonly setImmediate?: (callback: () => void) => unknown;
  readonly name?: unknown;
  readonly origin?: string;
  readonly crossOriginIsolated?: boolean;
  close?(): void;
  importScripts?(): void;
  postMessage(message: unknown, transfer?: readonly object[]): void;
  addEventListener?(type: string, listener: (event: never) => void): void;
  removeEventListener?(type: string, listener: (event: never) => void): void;
}

export const globals = globalThis as unknown as Globals;

/** The process object, or `undefined` in a browser, where a bundler's imitation of it does not count. */
export function hostProcess(): Process | undefined {
  return globals.process?.getBuiltinModule || globals.Bun ? globals.process as Process : undefined;
}

/** The `require` of this module, on Bun and in the CommonJS build. */
export function ownRequire(): ((name: string) => unknown) | undefined {
  return (import.meta as { require?: (name: string) => unknown }).require;
}

/** Loads a `node:` module in a way that bundlers cannot see. */
export function builtin<T>(name: string): T | undefined {
  if (!hostProcess()) return undefined;
  // Bun 1.2.0 lacks the first.
  return (hostProcess()!.getBuiltinModule ?? ownRequire()!)(name) as T | undefined;
}

export function runtime(): "deno" | "bun" | "node" | "browser" {
  return globals.Deno ? "deno" : globals.Bun ? "bun" : hostProcess() ? "node" : "browser";
}

/** Whether this is Deno before 2.`minor`. */
export function isDenoBefore(minor: number): boolean {
  return Number(/^2\.(\d+)/.exec(globals.Deno?.version.deno ?? "")?.[1]) < minor;
}

/** Whether `node:worker_threads` is a thin cover on Deno's standard Worker, which may end without an event. */
export function isOldDeno(): boolean {
  return isDenoBefore(7);
}

/** Bun up to 1.2.12. */
export function isOldBun(): boolean {
  return /^1\.2\.(\d|1[0-2])\b/.test(globals.Bun?.version ?? "");
}

/** Whether workers can be started. Cloudflare's imitation of Node has the module for them, which only throws. */
export function hasWorkers(): boolean {
  return hostProcess() ? globals.navigator?.userAgent !== "Cloudflare-Workers" : globals.Worker !== undefined;
}

/** Whether the environment can be copied, or a signal sent. Without the whole permission, Deno would ask for it. */
export function isPermitted(name: "env" | "run"): boolean {
  return !globals.Deno || globals.Deno.permissions.querySync?.({ name }).state === "granted";
}

/** The processor time of all threads of this process in milliseconds, or 0 where that is not known. */
export function processCpuMs(): number {
  const usage = hostProcess()?.cpuUsage?.();
  return usage ? (usage.user + usage.system) / 1000 : 0;
}

let quota: number | undefined;

/** How many cores this process may use. */
export function coreCount(): number {
  // Deno asks for a permission before `node:os` answers, and none for `navigator`. It heeds a quota, as Bun does.
  const fromOs = runtime() === "node" && builtin<{ availableParallelism(): number }>("node:os")?.availableParallelism();
  if (!fromOs) return globals.navigator?.hardwareConcurrency || 1;
  // Node 20 does not know a container's quota.
  quota ??= hostProcess()!.platform === "linux" ? cpuQuota(readText) : Infinity;
  return Math.max(Math.min(fromOs, Math.floor(quota)), 1);
}

function readText(path: string): string {
  try {
    return builtin<{ readFileSync(path: string, encoding: "utf8"): string }>("node:fs")!.readFileSync(path, "utf8");
  } catch {
    return "";
  }
}
