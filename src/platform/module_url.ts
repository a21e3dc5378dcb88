import { builtin, hostProcess, runtime } from "./runtime.ts";
import { requireFrom } from "./toolchains/loaders.ts";

/** The URL of a module that is given by URL or absolute path, or `undefined` for a relative path. */
export function toModuleUrl(location: string): string | undefined {
  const isPath = /^([/\\]|[a-z]:[/\\])/i.test(location);
  if (!isPath) return /^[a-z][a-z\d+.-]*:/i.test(location) ? location : undefined;
  if (!hostProcess()) return new URL(location, globalThis.location.href).href;
  return builtin<{ pathToFileURL(path: string): URL }>("node:url")!.pathToFileURL(location).href;
}

/** The URL of a package's module as the one at `parentUrl` sees it. A name that is not found is left to the worker. */
export function resolvePackage(name: string, parentUrl: string): string {
  if (!hostProcess()) return name;
  try {
    return toModuleUrl(requireFrom(parentUrl).resolve(name)) ?? name;
  } catch {
    return name;
  }
}

export function importUrl(url: string): Promise<object> {
  const load = (specifier: string): Promise<object> => import(/* webpackIgnore: true */ /* @vite-ignore */ specifier);
  if (runtime() !== "deno") return load(url);
  // Deno waits for an entry module only if another imports it, and lets a package of JSR import no remote module.
  const wrapper = `export * as exports from ${JSON.stringify(url)}`;
  return load(`data:text/javascript,${encodeURIComponent(wrapper)}`).then((all) => Reflect.get(all, "exports"));
}

/** Resolves when this worker's entry module, which is at `url`, has run to its end, top-level `await` included. */
export function whenEvaluated(url: string): Promise<unknown> {
  // Node and Bun drop the query of a file that they start, and with it the import would load a second copy.
  const dropsQuery = (runtime() === "node" || runtime() === "bun") && url.startsWith("file:");
  return importUrl(dropsQuery ? url.replace(/[?#].*/, "") : url);
}

/** `text` without the mention of a bootstrap script, which is long and none of the user's. */
export function withoutScript(text: string): string {
  return runtime() === "browser" ? text : text.replace(/\s+((imported )?from|at) ["']?(data:text|\/blob:).*/g, "");
}
