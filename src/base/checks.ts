// Option checks. `action` completes "Cannot …", as in: Cannot create Task: "timeout" must be …, received -1

/** Shows a value briefly, without running any of its code. */
export function describe(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value.length > 60 ? `${value.slice(0, 60)}…` : value);
  if (typeof value === "bigint") return `${value}n`;
  if (typeof value === "function") return "a function";
  if (typeof value === "object" && value !== null) return Array.isArray(value) ? "an array" : "an object";
  return String(value);
}

/** The error for an option that is not what it has to be. */
export function badOption(
  action: string,
  option: string,
  needs: string,
  value: unknown,
  kind: new (message: string) => Error = TypeError,
): Error {
  return new kind(`Cannot ${action}: "${option}" must be ${needs}, received ${describe(value)}`);
}

/** Returns `value` if it is a number that passes `test`. Another number is a RangeError, anything else a TypeError. */
export function checkNumber(
  action: string,
  option: string,
  value: unknown,
  needs: string,
  test: (value: number) => boolean,
): number {
  if (typeof value === "number" && test(value)) return value;
  throw badOption(action, option, needs, value, typeof value === "number" ? RangeError : TypeError);
}

/** Returns `value` if it is a time in milliseconds. `Infinity` means never. */
export function checkDuration(action: string, option: string, value: unknown): number {
  return checkNumber(action, option, value, "a number of milliseconds from 0", (ms) => ms >= 0);
}

/** Returns `value` if it is a whole number from `min`. */
export function checkCount(action: string, option: string, value: unknown, min: number): number {
  return checkNumber(action, option, value, `a whole number from ${min}`, (n) => Number.isInteger(n) && n >= min);
}

/** Returns `value` if it is a whole number from `min`, or `Infinity` for no limit. */
export function checkLimit(action: string, option: string, value: unknown, min: number): number {
  const needs = `a whole number from ${min} or Infinity`;
  return checkNumber(action, option, value, needs, (n) => Math.floor(n) === n && n >= min);
}

/** Throws unless `value` has the given `typeof`. */
export function checkType(
  action: string,
  option: string,
  value: unknown,
  type: "boolean" | "function" | "object" | "string",
): void {
  const actual: string = typeof value;
  if (actual !== type || value === null) {
    throw badOption(action, option, type === "object" ? "an object" : `a ${type}`, value);
  }
}

/** Throws unless `value` is `undefined` or has the given `typeof`. */
export function checkOptional(
  action: string,
  option: string,
  value: unknown,
  type: "boolean" | "function" | "object" | "string",
): void {
  if (value !== undefined) checkType(action, option, value, type);
}
