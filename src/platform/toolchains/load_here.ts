import { importUrl } from "../module_url.ts";
import { ownRequire, runtime } from "../runtime.ts";
import { hostLoader, pathOf, requireFrom } from "./loaders.ts";
import { testRunner } from "./test_runner.ts";

/** Loads a module in this thread, through whatever compiles the program's other modules. Resolves to its namespace. */
export async function loadHere(url: string): Promise<object> {
  if (runtime() !== "node" || !url.startsWith("file:")) return await importUrl(url);
  const runner = testRunner();
  if (runner === "Vitest") {
    const { vi } = await importUrl("vitest") as { vi: { importActual(path: string): Promise<object> } };
    return await vi.importActual(pathOf(url));
  }
  const load = runner ? ownRequire() : hostLoader(url)?.load && requireFrom(url);
  return load ? { default: load(pathOf(url)) } : await importUrl(url);
}
