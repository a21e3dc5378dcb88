import { badOption, checkCount, checkType } from "../base/checks.ts";
import { functionsOf } from "../base/exports.ts";
import { checkOptions } from "../base/spelling.ts";
import { toModuleUrl } from "../platform/module_url.ts";
import { isUrl } from "../platform/realms.ts";
import { coreCount, hasWorkers } from "../platform/runtime.ts";
import type { WorkerLike } from "../platform/thread/types.ts";
import { asBundled, urlOfBundled } from "../platform/toolchains/bundled.ts";
import {
  checkClasses,
  type ClassEntry,
  describeClass,
  exportedClasses,
  type ListedClass,
  matchClasses,
} from "../values/class_list.ts";
import { checkErrorClasses, type ErrorClass, isErrorClass } from "../values/error_classes.ts";
import { Team } from "./team.ts";

/** The options of {@linkcode parallel}. */
export interface ParallelOptions {
  /** The most threads that compute, the caller included. Default: the usable cores. */
  readonly parallelism?: number;
  /** With `false` no item runs in the calling thread, which suits a server, a page or a few long items. Default: true. */
  readonly callerHelps?: boolean;
  /** Classes of errors that should pass `instanceof` when a worker has thrown them. They are matched by their names. */
  readonly errors?: readonly ErrorClass[];
  /** Classes whose instances should arrive as such. Workers need the same list. Default: the module's export `classes`. */
  readonly classes?: readonly ClassEntry[];
  /** For bundlers without the plugin: the URL of a file that calls `moduleTasks(exports)`, or a function that makes a worker of one. */
  readonly worker?: string | URL | ((name: string) => WorkerLike);
}

const ACTION = "make parallel loops";
const NAMES: readonly (keyof ParallelOptions)[] = ["parallelism", "callerHelps", "errors", "classes", "worker"];

export function toTeam(exports: object, location: string | URL, options: ParallelOptions): Team {
  if (Object(exports) !== exports || exports instanceof Promise || isUrl(exports)) {
    throw badOption(ACTION, "exports", 'an imported module, as from import * as work from "./work.js"', exports);
  }
  const bundled = asBundled(location);
  const url = bundled ? urlOfBundled(bundled) : toUrl("url", location);
  checkOptions(ACTION, options, NAMES);
  const { parallelism = coreCount(), callerHelps = true } = options;
  checkCount(ACTION, "parallelism", parallelism, 0);
  checkType(ACTION, "callerHelps", callerHelps, "boolean");
  const classes = toClasses(exports, options);
  const errors = [
    ...checkErrorClasses(ACTION, options.errors),
    ...classes.map(({ type }) => type).filter(isErrorClass),
  ];
  const worker = options.worker === undefined || typeof options.worker === "function"
    ? options.worker
    : toUrl("worker", options.worker);
  const hasThreads = hasWorkers() || typeof worker === "function";
  const maxWorkers = hasThreads ? Math.max(0, parallelism - Number(callerHelps)) : 0;
  return new Team(functionsOf(exports), { url, bundled, worker, errors, classes, maxWorkers, callerHelps });
}

function toClasses(exports: object, { classes, worker }: ParallelOptions): readonly ListedClass[] {
  const exported = exportedClasses(exports);
  if (classes === undefined) return exported;
  const given = checkClasses(ACTION, classes);
  // Workers of the module itself will have its export. A small input would never start one to show a difference.
  if (worker === undefined) matchClasses(given.map(describeClass), exported);
  return given;
}

function toUrl(option: string, location: unknown): string {
  const url = (typeof location === "string" || isUrl(location)) && toModuleUrl(`${location}`);
  if (url) return url;
  throw badOption(ACTION, option, 'a URL such as new URL("./work.js", import.meta.url), or an absolute path', location);
}
