// The functions of a plain module, as tasks and loops find them.
import { orElse } from "./untrusted.ts";

export type Exported = (...args: unknown[]) => unknown;

/**
 * Replaces `any`, so that none reaches a caller.
 * @ignore
 */
export type Known<T> = 0 extends 1 & T ? unknown : T;

/**
 * Any function or class.
 * @ignore
 */
export type Callable = ((...args: never) => unknown) | (abstract new (...args: never) => unknown);

/**
 * The members of `Owner` that are functions or classes.
 * @ignore
 */
export type OwnFunctions<Owner> = { [Name in keyof Owner as Owner[Name] extends Callable ? Name : never]: Owner[Name] };

/**
 * What `functionsOf` finds in a module: its exports, those in its default export, or itself if it is a function.
 * @ignore
 */
export type ModuleFunctions<Module> =
  & OwnFunctions<Module>
  & (Module extends (...args: never) => unknown ? { default: Module }
    : Module extends { readonly default: infer Default extends object }
      ? Default extends Callable | readonly unknown[] ? unknown : Omit<OwnFunctions<Default>, keyof Module>
    : unknown);

export interface Export {
  readonly fn: Exported;
  /** What it is a field of. */
  readonly owner: object;
}

/** A CommonJS module that is a function is its own default export. */
export function functionsOf(module: object): Map<string, Export> {
  const exports = typeof module === "function" ? { default: module } : module;
  const functions = new Map<string, Export>();
  // The exports of CommonJS are the fields of its default export, and a runtime finds only some of them by itself.
  for (const owner of [Object(Reflect.get(exports, "default")), exports]) {
    for (const name of namesOf(owner)) {
      const fn = orElse(() => owner[name] as Exported, undefined);
      if (typeof fn !== "function" || name === "module.exports") continue;
      if (name === "default" || functions.get(name)?.fn !== fn) functions.set(name, { fn, owner });
    }
  }
  return functions;
}

/** The keys of an object, and if it is an instance of a user's class, its methods. */
function namesOf(owner: object): string[] {
  const names = Object.keys(owner);
  for (
    let type = Object.getPrototypeOf(owner);
    type && /^class/.test(type.constructor);
    type = Object.getPrototypeOf(type)
  ) {
    names.push(...Object.getOwnPropertyNames(type).filter((name) => name !== "constructor"));
  }
  return names;
}
