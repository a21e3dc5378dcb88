import type { ListedClass } from "../values/class_list.ts";
import type { ErrorClass } from "../values/error_classes.ts";
import type { HookNames } from "../wire/protocol.ts";
import type { WorkerContext } from "./context.ts";

export type TaskRunner = (input: unknown, context: WorkerContext) => unknown;

/** The tasks of a module, as a worker needs them. */
export interface TaskSet {
  /** As the user wrote them. */
  readonly tasks: Record<string, unknown>;
  readonly url: string | undefined;
  readonly errors: readonly ErrorClass[];
  readonly classes: readonly ListedClass[];
  /** The exports of the module, where they are known. One of them may be its list of classes. */
  exports: object | undefined;
  readonly hookNames: HookNames | undefined;
  readonly hooks: { setup?(setupInput: unknown): unknown; teardown?(): unknown };
  readonly runners: ReadonlyMap<string, TaskRunner>;
  /** Only for plain functions, which take any number of arguments: a runner whose input is the list of them. */
  readonly appliers: ReadonlyMap<string, TaskRunner>;
}

export function takesOneInputError(name: string): TypeError {
  return new TypeError(
    `Cannot give "args" to task "${name}": a task of defineTasks has one input. Put them in that, or use moduleTasks.`,
  );
}
