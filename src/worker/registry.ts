import { badOption, checkOptional, checkType } from "../base/checks.ts";
import type { ErrorClass } from "../values/error_classes.ts";
import { AsyncTask, runAsyncTask } from "./async_task.ts";
import type { WorkerContext } from "./context.ts";

/**
 * A function `(input, context)`, an async function, a generator, or a subclass of `AsyncTask`.
 * @ignore
 */
export type TaskDefinition =
  // The type of a method, which unlike that of a function lets a task declare narrower parameters.
  | { task(input: unknown, context: WorkerContext): unknown }["task"]
  | (new (...args: never[]) => AsyncTask<unknown>);

/** The options of {@linkcode defineTasks}. */
export interface DefineTasksOptions {
  /** `import.meta.url`, which tells executors where the module is. */
  readonly url?: string | URL;
  /** Runs once in each worker before its first task, with the executor's `setupInput`. It may be async. */
  setup?(setupInput: unknown): unknown;
  /** Runs when a worker is retired in good order. It may be async. */
  teardown?(): unknown;
  /** Classes of errors that should pass `instanceof` for the caller. */
  readonly errors?: readonly ErrorClass[];
}

/** A module's tasks, as {@linkcode defineTasks} returns them. Give it to an executor. */
export interface TaskRegistry<T = Record<string, unknown>> {
  /** The tasks by name. */
  readonly tasks: T;
  /** Where the module is. */
  readonly url: string | undefined;
}

export type TaskRunner = (input: unknown, context: WorkerContext) => unknown;

export function checkErrorClasses(action: string, errors: unknown): readonly ErrorClass[] {
  if (errors === undefined) return [];
  if (Array.isArray(errors) && errors.every((each) => each?.prototype instanceof Error || each === Error)) {
    return errors;
  }
  throw badOption(action, "errors", "an array of error classes", errors);
}

export class Registry<T = Record<string, unknown>> implements TaskRegistry<T> {
  readonly tasks: T;
  readonly url: string | undefined;
  readonly errors: readonly ErrorClass[];
  readonly hooks: Pick<DefineTasksOptions, "setup" | "teardown">;
  readonly runners: Map<string, TaskRunner> = new Map();
  /** The name of each subclass of `AsyncTask`. */
  readonly classNames: Map<unknown, string> = new Map();

  constructor(tasks: T, options: DefineTasksOptions) {
    const action = "define tasks";
    checkType(action, "tasks", tasks, "object");
    checkType(action, "options", options, "object");
    const { url, setup, teardown, errors } = options;
    if (!(url instanceof URL)) checkOptional(action, "url", url, "string");
    checkOptional(action, "setup", setup, "function");
    checkOptional(action, "teardown", teardown, "function");
    this.tasks = tasks;
    this.url = url?.toString();
    this.errors = checkErrorClasses(action, errors);
    this.hooks = options;
    for (const [name, task] of Object.entries(tasks as Record<string, TaskRunner>)) {
      checkType(action, name, task, "function");
      if (task.prototype instanceof AsyncTask) {
        this.classNames.set(task, name);
        this.runners.set(name, (input, context) => runAsyncTask(task as never, input, context));
      } else {
        // So that one task can call another through `this`.
        this.runners.set(name, task.bind(tasks));
      }
    }
  }
}
