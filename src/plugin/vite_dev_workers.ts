// A server's workers while Vite develops it. Nothing is bundled then, so each worker runs Vite's module runner, and asks
// the dev server for its modules. It asks over HTTP, as the server's code may run in another thread or process.
import { resolvePackage } from "../platform/module_url.ts";
import { builtin } from "../platform/runtime.ts";
import type { Description } from "./description.ts";
import { files, paths, urls } from "./node.ts";

/** Vite's `Environment`. Only one in development has the methods. */
export interface DevEnvironment {
  readonly mode: string;
  readonly config: { readonly consumer: "client" | "server"; readonly cacheDir: string };
  readonly hot: { handleInvoke(request: unknown): Promise<{ result?: { file?: string } }> };
  readonly moduleGraph: { onFileChange(file: string): void };
  warmupRequest?(url: string): Promise<void>;
}

interface HttpServer {
  listen(port: number, host: string, onListening: () => void): HttpServer;
  on(event: "error", listener: (error: unknown) => void): HttpServer;
  address(): { port: number };
  unref(): HttpServer;
  close(): void;
}

interface HttpRequest extends AsyncIterable<string> {
  readonly url: string;
  setEncoding(encoding: "utf8"): HttpRequest;
}

interface Http {
  createServer(
    answer: (request: HttpRequest, response: { end(body?: string): void }) => void,
  ): HttpServer;
}

/** The workers of one task module. */
interface Supply {
  readonly environment: DevEnvironment;
  readonly entry: string;
  /** What they start from. Writing it tells their executors of an edit. */
  readonly script: string;
  readonly source: string;
  readonly server: HttpServer;
  /** The files that they have loaded. */
  readonly loaded: Set<string>;
}

export class DevWorkers {
  readonly #supplies = new Set<Supply>();

  async describe(environment: DevEnvironment, entry: string): Promise<Omit<Description, "importEntry">> {
    const known = [...this.#supplies].find((supply) => supply.environment === environment && supply.entry === entry);
    const { script } = known ?? await this.#serve(environment, entry);
    return {
      prologue: 'import { watch } from "node:fs";',
      worker: JSON.stringify(urls().pathToFileURL(script).href),
      onEdit: `(listener) => {
    const watcher = watch(${JSON.stringify(script)}, { persistent: false }, listener);
    return () => watcher.close();
  }`,
    };
  }

  noticeEdit(file: string): void {
    for (const { environment, loaded, script, source } of this.#supplies) {
      if (!loaded.has(file)) continue;
      // Vite does this a moment later, and a new worker could come in between.
      environment.moduleGraph.onFileChange(file);
      files().writeFileSync(script, source);
    }
  }

  close(environment: DevEnvironment | undefined): void {
    for (const supply of this.#supplies) {
      if (supply.environment !== environment) continue;
      this.#supplies.delete(supply);
      supply.server.close();
      files().rmSync(supply.script, { force: true });
    }
  }

  async #serve(environment: DevEnvironment, entry: string): Promise<Supply> {
    // A server's modules may hold secrets, so only who can read the script may ask for them.
    const secret = crypto.randomUUID();
    const loaded = new Set<string>();
    const server = await listen(secret, async (request) => {
      const reply = await environment.hot.handleInvoke(request);
      if (reply.result?.file) loaded.add(reply.result.file);
      return reply;
    });
    const folder = paths().join(environment.config.cacheDir, "async-task");
    const { port } = server.address();
    const script = paths().join(folder, `${paths().basename(entry)}.${port}.mjs`);
    const source = scriptSource(entry, `http://127.0.0.1:${port}/${secret}`);
    files().mkdirSync(folder, { recursive: true });
    files().writeFileSync(script, source, { mode: 0o600 });
    const supply = { environment, entry, script, source, server, loaded };
    this.#supplies.add(supply);
    return supply;
  }
}

function listen(secret: string, answer: (request: unknown) => Promise<unknown>): Promise<HttpServer> {
  const server = builtin<Http>("node:http")!.createServer(async (request, response) => {
    if (request.url !== `/${secret}`) return response.end();
    try {
      let body = "";
      for await (const text of request.setEncoding("utf8")) body += text;
      response.end(JSON.stringify(await answer(JSON.parse(body))));
    } catch (error) {
      response.end(JSON.stringify({ error: { message: `${error}` } }));
    }
  });
  return new Promise((resolve, reject) =>
    server.on("error", reject).listen(0, "127.0.0.1", () => resolve(server.unref()))
  );
}

function scriptSource(entry: string, address: string): string {
  // Under pnpm, a framework's Vite can be found from this package, but not from the project.
  const runner = resolvePackage("vite/module-runner", import.meta.url);
  return `import { request } from "node:http";
  import { json } from "node:stream/consumers";
  import * as vite from ${JSON.stringify(runner)};

  const invoke = (payload) => new Promise((resolve, reject) => {
    request("${address}", { method: "POST", agent: false }, (response) => resolve(json(response)))
      .on("error", reject)
      .end(JSON.stringify(payload));
  });
  const runner = new vite.ModuleRunner({ transport: { invoke }, hmr: false, createImportMeta: vite.createNodeImportMeta });
  await runner.import(${JSON.stringify(entry)});`;
}
