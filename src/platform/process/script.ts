// What a worker process runs before it loads the task module. It is text, because a bundled library has no file to start.
import { hostProcess, runtime } from "../runtime.ts";
import type { Command } from "../thread/types.ts";
import { BUN_RAM_SIZE } from "./command.ts";
import { LIFELINE } from "./pipes.ts";

/** What a worker writes to its lifeline as JSON, if it has to end for a reason that the protocol cannot carry. */
export interface FatalError {
  readonly name: string;
  readonly message: string;
  readonly code?: string;
  readonly stack?: string;
}

const MEMORY_CHECK_MS = 10;
const MAX_TEXT_LENGTH = 8000;

const text = JSON.stringify;

/** Statements that define `builtin`, and `die`, which ends the process and what it has spawned. */
const TOOLS = `const builtin = process.getBuiltinModule ?? require;
const die = () => {
  try { process.kill(-process.pid, "SIGKILL") } catch { process.kill(process.pid, "SIGKILL") }
};`;

/** Bun would end the process without telling any listener why. */
const RETHROW_REJECTIONS = `process.on("unhandledRejection", (error) => {
  if (process.listenerCount("unhandledRejection") === 1) process.nextTick(() => { throw error });
});`;

/** What Bun and Deno set as they run a script. The children of a task would inherit it. */
const SET_AT_START = /^(PATH|NODE|npm_.*)$/;

function restoreVariables(env: Command["env"]): string {
  const given = Object.fromEntries(Object.entries(env).filter(([name]) => SET_AT_START.test(name)));
  // Deno may lack the permission.
  return `try {
    for (const name in process.env) if (${SET_AT_START}.test(name) || name === "${BUN_RAM_SIZE}") delete process.env[name];
    Object.assign(process.env, ${text(given)});
  } catch {}`;
}

/** A thread of its own, as the tasks may never let the main one run. It ends the process when the lifeline closes. */
function watchdog(limitMb: number | undefined): string {
  const fatalError: FatalError = {
    name: "Error",
    message: `The worker's memory grew by more than the memoryLimitMb of ${limitMb}`,
    code: "ERR_WORKER_OUT_OF_MEMORY",
  };
  const watchMemory = `const most = process.memoryUsage.rss() + ${limitMb} * 2 ** 20;
const check = () => process.memoryUsage.rss() > most
  ? line.write(${text(text(fatalError))}, die)
  : setTimeout(check, ${MEMORY_CHECK_MS});
check();
builtin("node:worker_threads").parentPort.postMessage(0);`;
  return `${TOOLS}
const line = ${
    runtime() === "bun" ? 'builtin("node:net").connect' : 'new (builtin("node:net").Socket)'
  }({ fd: ${LIFELINE} });
line.on("error", die).on("close", die).resume();
${limitMb ? watchMemory : ""}`;
}

/**
 * Statements for the start of an async function, in which `self` is the thread's record. With a limit they wait for the
 * watchdog, so that it measures from the bare runtime.
 */
export function processPrologue(limitMb: number | undefined, { cwd, env }: Command): string {
  return `${TOOLS}
  const fail = (error) => {
    const { name = "Error", message = error, code, stack } = Object(error);
    const cut = (key, value) => key && value ? String(value).slice(0, ${MAX_TEXT_LENGTH}) : value;
    try { builtin("node:fs").writeSync(${LIFELINE}, JSON.stringify({ name, message, code, stack }, cut)) } finally { die() }
  };
  self.failEarly = (error) => process.listenerCount("uncaughtException") || fail(error);
  process.on("uncaughtExceptionMonitor", self.failEarly);
  const watchdog = new (builtin("node:worker_threads").Worker)(${
    text(watchdog(limitMb))
  }, { eval: true, execArgv: [], env: {} });
  watchdog.on("error", fail);
  ${limitMb ? 'await new Promise((resolve) => watchdog.once("message", resolve));' : ""}
  watchdog.unref();
  ${cwd ? `process.chdir(${text(hostProcess()!.cwd())});` : ""}
  ${runtime() === "node" ? "" : restoreVariables(env)}
  ${runtime() === "bun" ? RETHROW_REJECTIONS : ""}
  // A script from the standard input has these as globals, which would make a module take itself for CommonJS.
  for (const name of ["require", "module", "exports", "__filename", "__dirname"]) delete globalThis[name];`;
}
