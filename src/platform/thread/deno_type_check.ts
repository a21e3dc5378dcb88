// Under `deno test`, Deno type-checks the first module that a worker loads, with all its imports, and prints its URL.
// That takes seconds. So there a worker starts from evaluated text, which is no module, and first loads some JSON.
import { denoFlags } from "../process/deno_flags.ts";
import { builtin, globals, isDenoBefore } from "../runtime.ts";
import { type Files, pathOf } from "../toolchains/loaders.ts";
import { needsScript, type ScriptParts, THROW_ON_NEXT_TICK } from "./bootstrap.ts";
import type { Startup } from "./types.ts";

export const SKIP_TYPE_CHECK: ScriptParts = {
  // Evaluated text has these as globals for good, which would make a module take itself for CommonJS.
  prologue: `for (const name of ["module", "exports", "__filename", "__dirname"]) globalThis[name] = undefined;
  await import("data:application/json,0", { with: { type: "json" } });`,
  ending: THROW_ON_NEXT_TICK,
};

/** Whether a worker for the module at `url` should start from a script with `SKIP_TYPE_CHECK`. */
export function shouldSkipTypeCheck(url: string, startup: Startup): boolean {
  // Outside tests and benchmarks, `Deno.test` is a stub without parameters.
  const isTesting = !!globals.Deno!.test?.length;
  // An older Deno may make a module of the text.
  if (!isTesting || isDenoBefore(9) || denoFlags().includes("--no-check")) return false;
  return needsScript(startup) || !mayNeedToBeEntry(url);
}

/** A module that asks whether it is the entry module would get another answer behind a script. */
function mayNeedToBeEntry(url: string): boolean {
  if (!url.startsWith("file:")) return true;
  try {
    return /import\.meta\.main|\bargv\[1\]/.test(builtin<Files>("node:fs")!.readFileSync(pathOf(url), "utf8"));
  } catch {
    // The worker will report why it cannot be read.
    return true;
  }
}
