import { checkOptional } from "../base/checks.ts";
import { isUrl } from "../platform/realms.ts";
import { asBundled, type BundledModule, urlOfBundled } from "../platform/toolchains/bundled.ts";
import { checkClasses, type ClassEntry, type ListedClass } from "../values/class_list.ts";
import { checkErrorClasses, type ErrorClass } from "../values/error_classes.ts";
import type { HookNames } from "../wire/protocol.ts";
import type { WorkerContext } from "../worker/context.ts";
import type { TaskRunner, TaskSet } from "../worker/task_set.ts";

/**
 * A function `(input, context)`, an async function, a generator, a subclass of `AsyncTask`, or a class for `create`.
 * @ignore
 */
export type TaskDefinition =
  // The type of a method, which unlike that of a function lets a task declare narrower parameters.
  | { task(input: unknown, context: WorkerContext): unknown }["task"]
  | (new (...args: never[]) => object);

/** The options of {@linkcode defineTasks}. `SetupInput` is the parameter of `setup`. */
export interface DefineTasksOptions<SetupInput = unknown> {
  /** `import.meta.url`, which tells executors where the module is. */
  readonly url?: string | URL;
  /** Runs once in each worker before its first task, with the executor's `setupInput`. It may be async. */
  setup?(setupInput: SetupInput): unknown;
  /** Runs when a worker is retired in good order. It may be async. */
  teardown?(): unknown;
  /** Classes of errors that should pass `instanceof` for the caller. */
  readonly errors?: readonly ErrorClass[];
  /** Classes whose instances should arrive as such, whichever way they go. */
  readonly classes?: readonly ClassEntry[];
}

/** A module's tasks, as {@linkcode defineTasks} and {@linkcode moduleTasks} return them. Give it to an executor. */
export interface TaskRegistry<T = Record<string, unknown>, SetupInput = unknown> {
  /** The tasks by name. It is empty for a module that only workers load. */
  readonly tasks: T;
  /** Where the module is. */
  readonly url: string | undefined;
  /** Carries the type of `setup`'s parameter, and has no value. */
  readonly setupInput?: SetupInput;
}

/** The tasks of a module, as the library uses them. */
export class Registry implements TaskRegistry, TaskSet {
  readonly tasks: Record<string, unknown>;
  readonly url: string | undefined;
  readonly bundled: BundledModule | undefined;
  readonly errors: readonly ErrorClass[];
  readonly classes: readonly ListedClass[];
  exports: object | undefined;
  hookNames: HookNames | undefined;
  readonly hooks: Pick<DefineTasksOptions, "setup" | "teardown">;
  readonly runners: Map<string, TaskRunner> = new Map();
  readonly appliers: Map<string, TaskRunner> = new Map();
  /** The name of each subclass of `AsyncTask`. */
  readonly classNames: Map<unknown, string> = new Map();
  /** Only for a module that this thread has not loaded, and whose tasks it does not know: what serves it in a worker. */
  servedBy: string | undefined;

  constructor(action: string, tasks: Record<string, unknown>, options: DefineTasksOptions) {
    const { url, errors, classes } = options;
    this.bundled = asBundled(url);
    if (!this.bundled && !isUrl(url)) checkOptional(action, "url", url, "string");
    this.tasks = tasks;
    this.url = this.bundled ? urlOfBundled(this.bundled) : url?.toString();
    this.errors = checkErrorClasses(action, errors);
    this.classes = checkClasses(action, classes);
    this.hooks = options;
  }

  /** @internal Keeps Vue from putting it behind a Proxy, which could not be sent. */
  get [Symbol.toStringTag](): string {
    return "TaskRegistry";
  }
}
