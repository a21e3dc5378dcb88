// Deno's permissions: how flags name them, and which of them this process has.
import { globals } from "../runtime.ts";

/** Each permission, with the field that narrows it, and the short flag that grants it. */
const PERMISSIONS: Record<string, readonly [field: string, short?: string]> = {
  read: ["path", "-R"],
  write: ["path", "-W"],
  ffi: ["path"],
  net: ["host", "-N"],
  import: ["host", "-I"],
  env: ["variable", "-E"],
  sys: ["kind", "-S"],
  run: ["command"],
};

export const PERMISSION_NAMES: readonly string[] = /* @__PURE__ */ Object.keys(PERMISSIONS);

export function isGrant(flag: string): boolean {
  return /^(--allow-|--permission-set|-[a-z]*[A-Z])/.test(flag);
}

export function isDenial(flag: string): boolean {
  return /^--(deny|ignore)-/.test(flag);
}

/** The one permission that `flag` grants or denies, if it is about only one. */
export function permissionOf(flag: string): string | undefined {
  const [word] = flag.split("=");
  const long = word.replace(/^--(allow|deny|ignore)-/, "--");
  return PERMISSION_NAMES.find((name) => (long !== word && long === `--${name}`) || word === PERMISSIONS[name][1]);
}

export function takesPaths(name: string | undefined): boolean {
  return name !== undefined && PERMISSIONS[name][0] === "path";
}

/** The scopes that `flag` lists. Two commas stand for one. */
export function scopesOf(flag: string): string[] {
  const list = flag.replace(/^[^=]*=?/, "");
  return (list.match(/(,,|[^,])+/g) ?? []).map((scope) => scope.replaceAll(",,", ","));
}

export function withScopes(flag: string, scopes: readonly string[]): string {
  return `${flag.split("=")[0]}=${scopes.map((scope) => scope.replaceAll(",", ",,")).join()}`;
}

/** How much this process has of a permission, or of one scope of it. With "partial" it has all but some holes. */
export function stateOf(name: string, scope?: string): "granted" | "partial" | "denied" | "prompt" {
  try {
    const { state, partial } = globals.Deno!.permissions.querySync!({ name, [PERMISSIONS[name][0]]: scope });
    return state === "granted" && partial ? "partial" : state as "granted" | "denied" | "prompt";
  } catch {
    // It is no valid scope.
    return "prompt";
  }
}

export function isGranted(name: string, scope?: string): boolean {
  return stateOf(name, scope) === "granted";
}

export function hasAllPermissions(): boolean {
  return PERMISSION_NAMES.every((name) => isGranted(name));
}

/** Whether Deno confirms that this process has all that `flag` grants, or is denied all that it denies. */
export function isConfirmed(flag: string): boolean {
  const name = permissionOf(flag);
  if (!name) return hasAllPermissions();
  const scopes = flag.includes("=") ? scopesOf(flag) : [undefined];
  return scopes.every((scope) => stateOf(name, scope) === (isDenial(flag) ? "denied" : "granted"));
}
