// A worker process is started with what its runtime needs. Its tasks, and what they fork, see those of an ordinary program.
import { runtime } from "../runtime.ts";
import type { Command } from "../thread/types.ts";
import { currentDirectory } from "./start_directory.ts";

/** What Bun and Deno set as they run a script. */
const SET_BY_RUNTIME = /^(PATH|NODE|npm_.*)$/;

const text = JSON.stringify;

/** Statements for the worker's script. */
export function restoreSurroundings(command: Command): string {
  const directory = currentDirectory();
  return `${directory && directory !== command.cwd ? `process.chdir(${text(directory)});` : ""}
  ${runtime() === "node" ? "" : restoreVariables(command)}
  process.argv.length = 2;
  ${runtime() === "deno" ? "Deno.args.length = 0;" : ""}
  // \`fork\` passes these on.
  process.execArgv = ${text(command.execArgv)};
  // A script from the standard input has these as globals, which would make a module take itself for CommonJS.
  for (const name of ["require", "module", "exports", "__filename", "__dirname"]) delete globalThis[name];`;
}

function restoreVariables({ env, startEnv }: Command): string {
  const given = Object.fromEntries(Object.entries(env).filter(([name]) => SET_BY_RUNTIME.test(name)));
  const forStartOnly = Object.keys(startEnv).filter((name) => !(name in env));
  // Deno may lack the permission.
  return `try {
    for (const name in process.env) {
      if (${SET_BY_RUNTIME}.test(name) || ${text(forStartOnly)}.includes(name)) delete process.env[name];
    }
    Object.assign(process.env, ${text(given)});
  } catch {}`;
}
