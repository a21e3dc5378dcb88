// Turns the Markdown of each POST into HTML. It sheds load, keeps a deadline, serves /metrics, and ends on SIGTERM.
// Options: --port, --deadline in milliseconds, --queue.
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import process from "node:process";
import { text } from "node:stream/consumers";
import { parseArgs } from "node:util";
import { Counter, Histogram, register } from "prom-client";
import { AsyncExecutor, type ExecutorEvent, moduleTasks } from "@scope/async-task";

const GRACE_MS = 10_000;
const MAX_BYTES = 2 ** 20;
const STATUS_OF_CODE: Record<string, number> = { QUEUE_FULL: 503, EXECUTOR_CLOSED: 503, TIMEOUT: 504 };

const { values: options } = parseArgs({
  options: {
    port: { type: "string", default: "8080" },
    deadline: { type: "string", default: "500" },
    queue: { type: "string", default: "100" },
  },
});

const attempts = new Counter({ name: "tasks_total", help: "Tasks that ended", labelNames: ["outcome", "code"] });
const waits = new Histogram({ name: "task_wait_seconds", help: "Time in the queue" });

function observe(event: ExecutorEvent): void {
  if (event.type !== "task") return;
  attempts.inc({ outcome: event.outcome, code: event.code ?? "" });
  waits.observe(event.waitTime / 1000);
}

const tasks = moduleTasks<typeof import("./render.ts")>(new URL("./render.ts", import.meta.url));
const executor = new AsyncExecutor({ tasks, maxQueue: Number(options.queue), observe });
// So that a broken worker fails the start, and the first request waits for none.
await executor.start();

async function answer(request: IncomingMessage, signal: AbortSignal): Promise<[status: number, body: string]> {
  if (request.url === "/metrics") return [200, await register.metrics()];
  if (request.method !== "POST") return [405, "POST some Markdown"];
  if (!(Number(request.headers["content-length"]) <= MAX_BYTES)) return [413, "Give a length of at most 1 MiB"];
  const markdown = await text(request);
  return [200, await executor.with({ deadline: Number(options.deadline), signal }).toHtml(markdown)];
}

async function handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
  // A client that has left costs no worker.
  const gone = new AbortController();
  response.on("close", () => gone.abort());
  const [status, body] = await answer(request, gone.signal).catch((error): [number, string] => {
    const status = STATUS_OF_CODE[error?.code] ?? 500;
    if (status === 500 && !gone.signal.aborted) console.error(error);
    return [status, status === 500 ? "Internal error" : error.code];
  });
  // During the shutdown, a connection that is kept alive would hold the process for seconds.
  response.writeHead(status, server.listening ? {} : { connection: "close" }).end(body);
}

const server = createServer(handle).listen(Number(options.port), "127.0.0.1");
await once(server, "listening");
process.once("SIGTERM", async () => {
  server.close();
  await executor.close({ timeout: GRACE_MS });
  console.log("Closed");
});
console.log(`Listening on http://127.0.0.1:${(server.address() as AddressInfo).port}`);
