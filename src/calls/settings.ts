import { badOption, checkCount, checkDuration, checkNumber, checkOptional, checkType } from "../base/checks.ts";
import { warnOfUnknownOptions } from "../base/spelling.ts";
import { bindToContext } from "../platform/async_context.ts";
import { Registry, type TaskRegistry } from "../tasks/registry.ts";
import type { ServedRegistry } from "../tasks/served_registry.ts";
import { toSignal } from "../toolkit/cancellation/signal.ts";
import { checkRetryOptions } from "../toolkit/retry/options.ts";
import { checkClasses, type ClassEntry, exportedClasses, joinClasses, type ListedClass } from "../values/class_list.ts";
import { checkErrorClasses, type ErrorClass, isErrorClass } from "../values/error_classes.ts";
import type { KnownErrors } from "../values/error_codec.ts";
import type { SharedValue } from "../values/shared_data.ts";
import { checkTransfer } from "../wire/channel.ts";
import type { Caller } from "./caller.ts";
import type { Target } from "./hosted_object.ts";
import type { RunOptions } from "./types.ts";

export const MAX_PRIORITY = 1_000_000;

/** The key of an option that only `serveQueue` gives: the real caller is on another machine. */
export const REMOTE_CALLER: unique symbol = /* @__PURE__ */ Symbol("remote caller");
/** The same: the input is a list of arguments. */
export const SPREAD_INPUT: unique symbol = /* @__PURE__ */ Symbol("spread input");

const RUN_OPTIONS = ["signal", "timeout", "deadline", "priority", "retry", "onProgress", "key", "transfer"];

/** The options of a call, checked, and safe from later changes by the caller. */
export interface Settings {
  readonly signal: AbortSignal | undefined;
  readonly timeout: number;
  readonly deadline: number;
  readonly priority: number;
  readonly key: string | number | undefined;
  readonly transfer: readonly object[] | undefined;
  readonly retry: RunOptions["retry"];
  readonly onProgress: ((value: unknown) => unknown) | undefined;
  /** Whether a signal, a timeout or a deadline may cancel the call. */
  readonly isGuarded: boolean;
  readonly isRemote: boolean;
  readonly isSubtask: boolean;
  /** Whether the input is a list of arguments. */
  readonly isSpread: boolean;
  /** Whether the call is for one or more items of a `map`. */
  readonly inMap: boolean;
  /** Only for a `map` with `args`: those that a worker gets once. The map keeps them for as long as it has calls. */
  readonly sharedArguments: SharedValue | undefined;
  /** How many values a generator may run ahead of its listener. */
  readonly buffer: number;
  /** Only for a broadcast: the one worker to run on. */
  readonly workerId: number | undefined;
  /** Only for a call that makes an object, or is for one. */
  readonly target: Target | undefined;
  /** Only with `callerStacks`, or an observer that may look at the asynchronous context. */
  readonly caller: Caller | undefined;
}

export const DEFAULT_SETTINGS: Settings = {
  signal: undefined,
  timeout: Infinity,
  deadline: Infinity,
  priority: 0,
  key: undefined,
  transfer: undefined,
  retry: undefined,
  onProgress: undefined,
  isGuarded: false,
  isRemote: false,
  isSubtask: false,
  isSpread: false,
  inMap: false,
  sharedArguments: undefined,
  buffer: 16,
  workerId: undefined,
  target: undefined,
  caller: undefined,
};

/** `action` completes "Cannot …", and `more` are the names of its own options. */
export function toSettings(
  action: string,
  options: RunOptions<never> & { readonly buffer?: number } | undefined,
  more?: readonly string[],
): Settings {
  if (options === undefined) return DEFAULT_SETTINGS;
  checkType(action, "options", options, "object");
  const { timeout = Infinity, deadline = Infinity, priority = 0, key, retry, onProgress } = options;
  warnOfUnknownOptions(action, options, more ? [...RUN_OPTIONS, ...more] : RUN_OPTIONS);
  const transfer = checkTransfer(action, options.transfer);
  const { buffer = DEFAULT_SETTINGS.buffer } = more?.includes("buffer") ? options : DEFAULT_SETTINGS;
  checkCount(action, "buffer", buffer, 1);
  checkDuration(action, "timeout", timeout);
  checkDuration(action, "deadline", deadline);
  checkNumber(action, "priority", priority, "a whole number within ±1,000,000", isPriority);
  if (key !== undefined && typeof key !== "string" && typeof key !== "number") {
    throw badOption(action, "key", "a string or a number", key);
  }
  checkOptional(action, "onProgress", onProgress, "function");
  if (retry !== undefined) checkRetryOptions(action, retry, "retry");
  if (retry && transfer) {
    throw new TypeError(`Cannot ${action}: "transfer" cannot go with "retry", as the first attempt takes the objects`);
  }
  return {
    signal: toSignal(action, options.signal),
    timeout,
    deadline,
    priority,
    key,
    transfer,
    retry: retry &&
      {
        maxRetries: retry.maxRetries,
        retryDelay: retry.retryDelay,
        computeDelay: retry.computeDelay && bindToContext(retry.computeDelay),
        onError: retry.onError && bindToContext(retry.onError),
      },
    onProgress: onProgress && bindToContext(onProgress as (value: unknown) => unknown),
    isGuarded: !!options.signal || Math.min(timeout, deadline) !== Infinity,
    isRemote: REMOTE_CALLER in options,
    isSubtask: false,
    isSpread: SPREAD_INPUT in options,
    inMap: false,
    sharedArguments: undefined,
    buffer,
    workerId: undefined,
    target: undefined,
    caller: undefined,
  };
}

interface TaskOptions {
  readonly tasks?: TaskRegistry;
  readonly errors?: readonly ErrorClass[];
  readonly classes?: readonly ClassEntry[];
}

/** Checks the options that every executor has. */
export function checkTaskOptions(
  action: string,
  { tasks, errors, classes }: TaskOptions,
): { registry: ServedRegistry | undefined; errors: KnownErrors; classes: readonly ListedClass[] } {
  if (tasks !== undefined && !(tasks instanceof Registry)) {
    throw badOption(action, "tasks", "a result of defineTasks or moduleTasks", tasks);
  }
  const byIndex = tasks?.errors ?? [];
  // Here and not in defineTasks, which would warn again in every worker.
  warnOfUnknownOptions("define tasks", tasks?.hooks, ["url", "setup", "teardown", "errors", "classes"]);
  const ofTasks = tasks?.classes.length ? tasks.classes : exportedClasses(tasks?.exports);
  const listed = joinClasses(ofTasks, checkClasses(action, classes));
  const listedErrors = listed.map(({ type }) => type).filter(isErrorClass);
  return {
    registry: tasks as ServedRegistry | undefined,
    errors: { byIndex, byName: [...checkErrorClasses(action, errors), ...byIndex, ...listedErrors] },
    classes: listed,
  };
}

function isPriority(value: number): boolean {
  return Number.isInteger(value) && Math.abs(value) <= MAX_PRIORITY;
}

/** Throws if an option is given that makes no sense for this action. `why` completes the message. */
export function refuseOption(action: string, options: object | undefined, option: string, why: string): void {
  if (options && Reflect.get(Object(options), option) !== undefined) {
    throw new TypeError(`Cannot ${action}: "${option}" is not available, ${why}`);
  }
}
