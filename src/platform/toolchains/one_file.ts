// A bundler that merges the task module into the program makes each worker run the program again.
import { toModuleUrl } from "../module_url.ts";
import { builtin, globals, hostProcess } from "../runtime.ts";
import { isMainThreadAsked } from "../thread/is_main_thread.ts";
import { ADD_PLUGIN, looksBundled } from "./bundled.ts";
import { type Files, pathOf } from "./loaders.ts";

/** Warns if the task module at `url` is also the program, and does not ask which thread it is in. */
export function warnIfProgram(url: string, warn: (message: string) => void): void {
  if (hostProcess() ? url.startsWith("file:") && isUnguardedProgram(url) : isUnguardedPage(url)) {
    warn(
      `each worker runs the program's top level again, because the task module is part of ${url}. Bundle the task ` +
        'module as a second entry point and give that as "worker", put the program inside `if (isMainThread) { … }`, ' +
        `or ${ADD_PLUGIN}.`,
    );
  }
}

function isUnguardedPage(url: string): boolean {
  const isPageScript = Array.from(globals.document?.scripts ?? []).some(({ src }) => src === url);
  // Unbundled, the library reads isMainThread itself, so only a bundle can be found to lack the guard.
  return (isPageScript || isChunkOfCaller(url)) && !isMainThreadAsked();
}

/** Whether a bundler has put the task module into one file with the code that is creating the executor. */
function isChunkOfCaller(url: string): boolean {
  return looksBundled(url) && `${new Error().stack}`.includes(url);
}

function isUnguardedProgram(url: string): boolean {
  // In a bundle that is CommonJS, the library has no URL.
  const own: string | undefined = import.meta.url;
  const isOwnFile = !!own && toModuleUrl(own) === url;
  const hasLibrary = !own || isOwnFile;
  if (hasLibrary && isMainThreadAsked()) return false;
  const path = pathOf(url);
  const main = hostProcess()!.argv[1] ?? "";
  const isMerged = isOwnFile || isChunkOfCaller(url);
  // This spares most programs the file system, for which Deno may have no permission.
  if (!isMerged && stem(main) !== stem(path)) return false;
  try {
    const files = builtin<Files>("node:fs")!;
    if (!isMerged && files.realpathSync(main) !== path) return false;
    // A bundled library has the word isMainThread in it too, so there only an import of it counts as a guard.
    const guard = hasLibrary ? /\bisMainThread\b[\w\s,$]*}\s*from/ : /isMainThread|import\.meta\.main|require\.main/;
    return !guard.test(files.readFileSync(path, "utf8"));
  } catch {
    return false;
  }
}

function stem(path: string): string {
  return /([^\\/]*?)(\.\w+)?$/.exec(path)![1];
}
