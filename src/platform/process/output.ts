// Long writes of several processes to one pipe get mixed. So a worker process hands what it prints to its host, which is
// then the only writer.
import { runtime } from "../runtime.ts";
import { divertOutput, isDirectOnBun, outputStreams, type Print } from "../thread/output.ts";

type Methods = Record<string, (...args: unknown[]) => void>;

interface Stream {
  on(event: "finish", listener: () => void): unknown;
  _final(done: () => void): void;
  _undestroy(): void;
}

/** The methods of `console` that print, or keep what another prints. */
const CONSOLE_METHODS = [
  ...["log", "info", "debug", "warn", "error", "trace", "assert", "dir", "dirxml", "table"],
  ...["group", "groupCollapsed", "groupEnd", "count", "countReset", "time", "timeLog", "timeEnd"],
];

export function divertProcessOutput(print: Print): Promise<unknown> | undefined {
  for (const stream of outputStreams().filter(isDirectOnBun)) delete stream.write;
  for (const stream of outputStreams()) keepOpen(stream as unknown as Stream);
  if (runtime() !== "node") divertConsole();
  return divertOutput(print);
}

/** A task may end a stream, as `pipeline` does. That must silence neither the next tasks nor the host. */
function keepOpen(stream: Stream): void {
  // Node would shut down a socket that the host writes to as well.
  stream._final = (done) => done();
  // Node and Deno do this by themselves.
  if (runtime() === "bun") stream.on("finish", () => stream._undestroy());
}

/** The console of Deno and Bun does not print through the streams, so one that does takes over. */
function divertConsole(): void {
  const methods = console as unknown as Methods;
  const { Console } = console as unknown as { Console: new (...streams: object[]) => Methods };
  let diverted: Methods | undefined;
  for (const name of CONSOLE_METHODS.filter((name) => isBuiltIn(methods[name]))) {
    methods[name] = (...args) => (diverted ??= new Console(...outputStreams()))[name](...args);
  }
}

/** A method that the task module has put in place is left alone. */
function isBuiltIn(method: unknown): boolean {
  return /\[native code\]/.test(`${method}`);
}
