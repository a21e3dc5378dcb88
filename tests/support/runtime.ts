// Where the tests run. Browsers load this file too, so it imports nothing.
const globals = globalThis as {
  Deno?: unknown;
  Bun?: unknown;
  process?: { getBuiltinModule?: unknown; platform?: string };
};

export const runtime = globals.Deno
  ? "deno"
  : globals.Bun
  ? "bun"
  : globals.process?.getBuiltinModule
  ? "node"
  : "browser";

/** As Node names it, such as "linux", "darwin" or "win32". A browser has none. */
export const system = globals.process?.platform;
export const isWindows = system === "win32";

/** The URL of a module in tests/fixtures: its source on Deno and Bun, its JavaScript copy elsewhere. */
export function fixture(name: string) {
  return new URL(`../fixtures/${name}.ts`, import.meta.url);
}
