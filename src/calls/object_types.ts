// The types of objects that live in a worker.
import type { Known } from "../base/exports.ts";
import type { TaskRegistry } from "../tasks/registry.ts";
import type { ArgumentsOf, CallResult, IsObjectClass, TaskOf, YieldOf } from "./types.ts";

/**
 * The handle of an object that lives in a worker. It has the methods of `T`, each of which returns an `Execution`, or a
 * `Stream` for a generator. Disposing of it frees the object.
 */
export type Remote<T> =
  & {
    readonly [
      Name in keyof T as NonNullable<T[Name]> extends (...args: never) => unknown ? Exclude<Name, "then" | symbol>
        : never
    ]: NonNullable<T[Name]> extends (...args: infer Args) => infer Returned
      ? (...args: Args) => CallResult<ReturnsThis<T, Name> extends true ? void : Known<Returned>>
      : never;
  }
  & AsyncDisposable;

/**
 * Whether a method is declared to return `this`. In an intersection, that stands for the whole.
 * @ignore
 */
export type ReturnsThis<T, Name extends keyof T> = (T & { isThis: true })[Name] extends
  (...args: never) => infer Returned ? [Known<Returned>] extends [never] ? false
  : Known<Returned> extends { isThis: true } ? true
  : false
  : false;

/**
 * The object that a function makes, or `never` if it returns none.
 * @ignore
 */
export type MadeBy<Returned> = unknown extends Returned ? Record<string, (...args: unknown[]) => unknown>
  : [YieldOf<Returned>] extends [never] ? Extract<Awaited<Returned>, object>
  : never;

/**
 * The function of `create` for the task `Name`, or `never` if that makes no object.
 * @ignore
 */
export type Creator<Tasks extends TaskRegistry, Name extends keyof Tasks["tasks"]> = Tasks["tasks"][Name] extends
  new (...args: infer Args) => infer Instance
  ? IsObjectClass<Tasks["tasks"][Name]> extends true ? (...args: Args) => Promise<Remote<Instance>> : never
  : [MadeBy<TaskOf<Tasks, Name>["returned"]>] extends [never] ? never
  : (...args: ArgumentsOf<Tasks, Name>) => Promise<Remote<MadeBy<TaskOf<Tasks, Name>["returned"]>>>;

/**
 * A function for each class, and for each function that returns an object.
 * @ignore
 */
export type Creators<Tasks extends TaskRegistry> = {
  readonly [
    Name in keyof Tasks["tasks"] as [Creator<Tasks, Name>] extends [never] ? never : Exclude<Name, "then" | symbol>
  ]: Creator<Tasks, Name>;
};
