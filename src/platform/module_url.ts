import { builtin, runtime } from "./runtime.ts";

/** The URL of a module that is given by URL or absolute path, or `undefined` for a relative path. */
export function toModuleUrl(location: string): string | undefined {
  const isPath = /^([/\\]|[a-z]:[/\\])/i.test(location);
  if (!isPath) return /^[a-z][a-z\d+.-]*:/i.test(location) ? location : undefined;
  const urls = builtin<{ pathToFileURL(path: string): URL }>("node:url");
  return (urls ? urls.pathToFileURL(location) : new URL(location, globalThis.location.href)).href;
}

/** Resolves when this worker's entry module, which is at `url`, has run to its end, top-level `await` included. */
export function whenEvaluated(url: string): Promise<unknown> {
  let specifier = url;
  // Deno does not wait for an entry module that is imported directly, but does for one that another module imports.
  if (runtime() === "deno") specifier = `data:text/javascript,${encodeURIComponent(`import ${JSON.stringify(url)}`)}`;
  // Node and Bun drop the query of a file that they start, and with it the import would load a second copy.
  else if (url.startsWith("file:")) specifier = url.replace(/[?#].*/, "");
  return import(/* webpackIgnore: true */ /* @vite-ignore */ specifier);
}

/** What to do about the usual reasons that a worker does not start. */
export function startRemedy(url: string, cause: unknown): string {
  const { name, code, message } = Object(cause) as { name?: string; code?: string; message?: string };
  if (name === "NotCapable" || name === "PermissionDenied" || /Requires \w+ access/.test(message ?? "")) {
    const flag = /--allow-\w+/.exec(message ?? "")?.[0] ?? "--allow-read";
    return `Run Deno with ${flag}.`;
  }
  const isTypeScriptRefused = /^ERR_(UNKNOWN_FILE_EXTENSION|WORKER_UNSUPPORTED_EXT|UNSUPPORTED_(TYPESC|NODE_MOD))/;
  if (/\.[cm]?tsx?$/.test(url) && isTypeScriptRefused.test(code ?? "")) {
    return "This Node cannot run that TypeScript: compile the module to JavaScript, or use Node 22.18 or later.";
  }
  return "";
}
