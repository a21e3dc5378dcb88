// What a worker process runs before it loads the task module. It is text, because a bundled library has no file to start.
import { runtime } from "../runtime.ts";
import { bootstrapScript, THROW_ON_NEXT_TICK } from "../thread/bootstrap.ts";
import { nodeScript } from "../thread/node.ts";
import type { Command, SpawnOptions } from "../thread/types.ts";
import { DESCRIPTORS } from "./pipes.ts";
import { type FatalError, LAUNCHED } from "./report.ts";
import { restoreSurroundings } from "./surroundings.ts";

const MEMORY_CHECK_MS = 10;
const MAX_TEXT_LENGTH = 8000;

const text = JSON.stringify;

/** Defines `write(fd, bytes)`, which returns when the pipe has taken all. A signal may interrupt the system's call. */
const WRITE_BY_FILE = `let writeSync;
const write = (fd, bytes) => {
  writeSync ??= builtin("node:fs").writeSync;
  for (let at = 0; at < bytes.length;) {
    try { at += writeSync(fd, bytes, at) } catch (error) { if (!/^(EINTR|EAGAIN)$/.test(error.code)) throw error }
  }
};`;

/** Defines `write` for Deno, whose `node:fs` does not know the descriptors that `KEEP_PIPES_FROM_CHILDREN` makes. */
const WRITE_BY_SOCKET = `const sockets = {};
const write = (fd, bytes) => {
  if (!sockets[fd]) {
    sockets[fd] = new (builtin("node:net").Socket)({ fd, readable: false }).on("error", () => {}).unref();
    sockets[fd]._handle.setBlocking(true);
  }
  sockets[fd].write(bytes);
  if (sockets[fd].errored) throw sockets[fd].errored;
};`;

/** Deno's children get every descriptor that it has inherited. Its only way to a copy that they do not get is this. */
const KEEP_PIPES_FROM_CHILDREN = `for (const [name, fd] of Object.entries(descriptors)) {
  const socket = new (builtin("node:net").Socket)({ fd, readable: false, writable: false });
  descriptors[name] = socket._handle.fdForIpc();
  socket.destroy();
}`;

/** Bun would end the process without telling any listener why. */
const RETHROW_REJECTIONS = `process.on("unhandledRejection", (error) => {
  if (process.listenerCount("unhandledRejection") === 1) process.nextTick(() => { throw error });
});`;

export function processScript(url: string, { name, startup, memoryLimitMb }: SpawnOptions, command: Command): string {
  const record = { name, isProcess: true };
  const prologue = processPrologue(memoryLimitMb, command);
  if (runtime() === "node") return nodeScript(url, record, startup, prologue);
  return bootstrapScript(url, record, startup, { prologue, ending: THROW_ON_NEXT_TICK });
}

/**
 * Statements for the start of an async function, in which `self` is the thread's record. With a limit they wait for the
 * watchdog, so that it measures from the bare runtime.
 */
function processPrologue(limitMb: number | undefined, command: Command): string {
  return `const descriptors = ${text(DESCRIPTORS)};
  ${tools()}
  const fail = (error, isOfLaunch) => {
    const { name = "Error", message = error, code, stack } = Object(error);
    const cut = (value) => value === undefined ? value : String(value).slice(0, ${MAX_TEXT_LENGTH});
    dieOf({ name: cut(name), message: cut(message), code: cut(code), stack: cut(stack), isOfLaunch });
  };
  const failEarly = (error) => process.listenerCount("uncaughtException") || fail(error);
  self.host = { descriptors, write, fail, failEarly };
  process.on("uncaughtExceptionMonitor", failEarly);
  ${runtime() === "deno" ? KEEP_PIPES_FROM_CHILDREN : ""}
  const watchdog = new (builtin("node:worker_threads").Worker)(
    \`const descriptors = \${JSON.stringify(descriptors)};\` + ${text(watchdog(limitMb))},
    { eval: true, execArgv: [], env: {} },
  );
  watchdog.on("error", (error) => fail(error, true));
  ${limitMb ? 'await new Promise((resolve) => watchdog.once("message", resolve));' : ""}
  watchdog.unref();
  ${restoreSurroundings(command)}
  ${runtime() === "bun" ? RETHROW_REJECTIONS : ""}
  report(${text(LAUNCHED)});`;
}

/** Statements that both threads need. `die` ends the process and what it has spawned, and `dieOf` reports a reason first. */
function tools(): string {
  return `const builtin = process.getBuiltinModule ?? require;
${runtime() === "deno" ? WRITE_BY_SOCKET : WRITE_BY_FILE}
const report = (line) => write(descriptors.report, builtin("node:buffer").Buffer.from(line));
const die = () => {
  try { process.kill(-process.pid, "SIGKILL") } catch { process.kill(process.pid, "SIGKILL") }
};
const dieOf = (fatalError) => {
  try { report(JSON.stringify(fatalError) + "\\n") } finally { die() }
};`;
}

/** A thread of its own, as the tasks may never let the main one run. It ends the process when the lifeline closes. */
function watchdog(limitMb: number | undefined): string {
  const outOfMemory: FatalError = {
    name: "Error",
    message: `The worker's memory grew by more than the memoryLimitMb of ${limitMb}`,
    code: "ERR_WORKER_OUT_OF_MEMORY",
  };
  const watchMemory = `const most = process.memoryUsage.rss() + ${limitMb} * 2 ** 20;
const isOverLimit = () => {
  // Looking takes a file descriptor, and a task may have used them all up for the moment.
  try { return process.memoryUsage.rss() > most } catch { return false }
};
const check = () => isOverLimit() ? dieOf(${text(outOfMemory)}) : setTimeout(check, ${MEMORY_CHECK_MS});
check();
builtin("node:worker_threads").parentPort.postMessage(0);`;
  const connect = runtime() === "bun" ? 'builtin("node:net").connect' : 'new (builtin("node:net").Socket)';
  return `${tools()}
${connect}({ fd: descriptors.lifeline }).on("error", die).on("close", die).resume();
${limitMb ? watchMemory : ""}`;
}
