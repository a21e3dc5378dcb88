// A process of Deno inherits no permission, and no API lists the host's. So scopes are looked for in likely places, and
// one is passed on only if Deno confirms that the host has it.
import { pathOf } from "../toolchains/loaders.ts";
import {
  isConfirmed,
  isDenial,
  isGranted,
  PERMISSION_NAMES,
  permissionOf,
  scopesOf,
  stateOf,
  takesPaths,
  withScopes,
} from "./deno_permissions.ts";
import { currentDirectory, withAncestors } from "./start_directory.ts";

/** Deno grants imports from these unless a flag says otherwise. */
const DEFAULT_IMPORT_HOSTS = [
  "deno.land:443",
  "jsr.io:443",
  "esm.sh:443",
  "raw.esm.sh:443",
  "cdn.jsdelivr.net:443",
  "raw.githubusercontent.com:443",
  "gist.githubusercontent.com:443",
];

/** The flags that give a worker of the module at `url` the host's permissions. `asked` may name further scopes. */
export function permissionFlags(hosts: readonly string[], asked: readonly string[], url: string): string[] {
  const grants = PERMISSION_NAMES.flatMap((name) => {
    // The grant of one scope would win over the denial of all.
    if (asked.includes(`--deny-${name}`)) return grantOf(name, []);
    const mayPassOn = (scope?: string): boolean =>
      isGranted(name, scope) || (stateOf(name, scope) === "partial" && areHolesKnown(name, hosts));
    if (mayPassOn()) return `--allow-${name}`;
    const likely = new Set([...scopesGranted(name, [...hosts, ...asked]), ...usualScopes(name, url)]);
    return grantOf(name, [...likely].filter(mayPassOn));
  });
  return [...grants.filter((flag) => !isDenial(flag)), ...mergedDenials([...hosts, ...asked, ...grants])];
}

export function scopesGranted(name: string, flags: readonly string[]): string[] {
  return flags.filter((flag) => permissionOf(flag) === name && !isDenial(flag)).flatMap(scopesOf);
}

/** Whether each hole in a permission was cut by one of the host's flags, which a worker gets too. */
function areHolesKnown(name: string, hosts: readonly string[]): boolean {
  const denials = hosts.filter((flag) => permissionOf(flag) === name && isDenial(flag));
  // A set in `deno.json` may deny more. A denied program is found through a PATH that the worker may lack.
  const mayHaveOthers = name === "run" || hosts.some((flag) => /^(--permission-set|-[a-zA-Z]*P)/.test(flag));
  return !mayHaveOthers && denials.length > 0 && denials.every(isConfirmed);
}

function usualScopes(name: string, url: string): string[] {
  if (name === "import") return [...DEFAULT_IMPORT_HOSTS, ...url.startsWith("http") ? [hostAndPort(url)] : []];
  if (!takesPaths(name)) return [];
  return [currentDirectory(), url.startsWith("file:") && pathOf(url)].flatMap((path) =>
    path ? withAncestors(path) : []
  );
}

function hostAndPort(url: string): string {
  const { hostname, port, protocol } = new URL(url);
  return `${hostname}:${port || (protocol === "https:" ? 443 : 80)}`;
}

function grantOf(name: string, scopes: readonly string[]): string[] {
  // A later Deno may have more default hosts, which a list would take away.
  if (name === "import" && `${scopes}` === `${DEFAULT_IMPORT_HOSTS}`) return [];
  if (scopes.length > 0) return [withScopes(`--allow-${name}`, scopes)];
  // Only a grant takes the default hosts away.
  return name === "import" ? ["--allow-import", "--deny-import"] : [];
}

/** One flag of each kind, as Deno takes `--deny-net --deny-net=x` to deny only `x`. */
function mergedDenials(flags: readonly string[]): string[] {
  const denials = flags.filter(isDenial);
  return [...new Set(denials.map((flag) => flag.split("=")[0]))].map((word) => {
    const lists = denials.filter((flag) => flag.split("=")[0] === word).map(scopesOf);
    return lists.some((scopes) => scopes.length === 0) ? word : withScopes(word, lists.flat());
  });
}
