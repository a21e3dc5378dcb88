// From `defineTasks` in a worker to a running server: is this worker ours, and which registry does the host mean?
import { WorkerStartError } from "../base/errors.ts";
import { GREETING, HELLO, PREFIX } from "../base/protocol_version.ts";
import { nextTurn } from "../platform/event_loop.ts";
import { whenEvaluated } from "../platform/module_url.ts";
import { workerScope } from "../platform/thread/adapters.ts";
import { mayListenForGreeting, threadRecord, watchEntryModule } from "../platform/thread/this_thread.ts";
import type { Scope } from "../platform/thread/types.ts";
import { ADD_PLUGIN, BUNDLE_LOADED } from "../platform/toolchains/bundled.ts";
import { encodeCause } from "../values/error_codec.ts";
import { Link } from "../wire/link.ts";
import { ENDING, type Init, type LastWords } from "../wire/protocol.ts";
import type { Server, ServerScope } from "./server.ts";
import type { TaskSet } from "./task_set.ts";

/** How deep workers may nest, which bounds modules that start each other. */
const MAX_DEPTH = 3;

/** A module's tasks, with the server of the copy of the library that defined them. */
interface ServedRegistry extends TaskSet {
  serve(init: Init, scope: ServerScope): Server;
}

/** All copies of the library in a worker share this, and the first that has a registry speaks for them. */
interface Boot {
  /** Every registry defined in this worker, in order. The entry module may import others that define tasks too. */
  readonly registries: ServedRegistry[];
  server?: Server;
  /** The mistake that this module made while loading, if it turns out to be an executor's worker. */
  suspicion?: Error;
}

/** It starts with the import, as the module may fail before it calls `defineTasks`. */
const entry = /* @__PURE__ */ watchEntryModule(PREFIX);

function sharedBoot(): Boot {
  return (threadRecord().boot ??= { registries: [] }) as Boot;
}

/**
 * Throws if this thread is an executor's worker and is about to start workers like itself, each of which would do the
 * same. `entryUrl` is their module, or "" if a factory makes them. Returns the name for them: the prefix, the depth of
 * nesting, ":" and the module.
 */
export function nameForWorkers(entryUrl: string): string {
  const boot = sharedBoot();
  const own = threadRecord().name;
  const [, depth = "0", ownUrl] = own.startsWith(PREFIX) && /:(\d+):(.*)/.exec(own) || [];
  const refusal = (): Error =>
    new WorkerStartError(
      "Cannot create AsyncExecutor: this thread is a worker that runs the same module, so workers would multiply " +
        "without end. Create the executor inside `if (isMainThread) { … }`. If a bundler has merged the task " +
        `module into the program, ${ADD_PLUGIN}.`,
    );
  const isInTask = boot.server?.runLoop.isBusy;
  if (ownUrl === entryUrl && !isInTask) throw refusal();
  if (Number(depth) >= MAX_DEPTH) throw tooDeepError(isInTask);
  if (ownUrl === undefined && entryUrl === "" && !boot.server && mayListenForGreeting()) boot.suspicion = refusal();
  return `${PREFIX}${Number(depth) + 1}:${entryUrl}`;
}

function tooDeepError(isInTask: boolean | undefined): Error {
  const remedy = isInTask
    ? "To recurse, run subtasks on the same executor with context.call."
    : "If modules start each other, create the executor inside `if (isMainThread) { … }`.";
  const limit = `workers may be nested ${MAX_DEPTH} levels deep, and this thread is at that limit`;
  return new WorkerStartError(`Cannot create AsyncExecutor: ${limit}. ${remedy}`);
}

/** Returns `registry`. */
export function offerToHost<T extends ServedRegistry>(registry: T): T {
  const boot = sharedBoot();
  const isOurs = threadRecord().name.startsWith(PREFIX);
  if (!boot.server && (isOurs || mayListenForGreeting()) && boot.registries.push(registry) === 1) listen(boot, isOurs);
  return registry;
}

function listen(boot: Boot, isOurs: boolean): void {
  const scope = workerScope();
  // The host's first frame follows its Init at once, but the module may still be loading.
  const early: (() => void)[] = [];
  let hasSaidHello = isOurs;
  let hasInit = false;
  const whenServing = (deliver: () => void): void => {
    if (boot.server) deliver();
    else if (hasInit) early.push(deliver);
  };
  scope.listen((message) => {
    if (message === GREETING) {
      if (!hasSaidHello) sayHello(boot, scope);
      hasSaidHello = true;
    } else if (!hasInit && (message as Init | undefined)?.type === HELLO) {
      hasInit = true;
      serve(boot, scope, message as Init).then(() => early.splice(0).forEach((deliver) => deliver()));
    } else whenServing(() => boot.server!.accept(message));
  }, (cause) => whenServing(() => boot.server!.acceptUnreadable(cause)));
  if (isOurs) sayHello(boot, scope);
}

function sayHello(boot: Boot, scope: Scope): void {
  if (!entry) watchEntryModule("");
  scope.watchEnd((failure) => {
    if (boot.server) return boot.server.lifeCycle.sayLastWords(failure);
    // The module is still loading. The host takes frames that come as messages on either lane.
    const destination = scope.isProcess ? "process" : "thread";
    const link = new Link({ side: "worker", destination, post: scope.post, receive() {} });
    const words: LastWords = {
      running: [],
      failure: failure && encodeCause(failure.cause, link),
      goesOn: false,
    };
    link.writeSafely(ENDING, 0, 0, words);
    link.flush();
  });
  scope.post(HELLO);
}

async function serve(boot: Boot, scope: Scope, init: Init): Promise<void> {
  // Code after `defineTasks` may still be awaiting what the tasks need. If it fails, the runtime reports that.
  const inBundle: Promise<unknown> | undefined = Reflect.get(globalThis, Symbol.for(BUNDLE_LOADED));
  const loaded = inBundle ?? threadRecord().loaded ?? (init.entryUrl && (entry ?? whenEvaluated(init.entryUrl)));
  const exports = loaded && await loaded.catch(() => new Promise<void>(nextTurn));
  const registry = chooseRegistry(boot.registries, init);
  if (exports) registry.exports ??= exports as object;
  boot.server = registry.serve(init, scope);
  if (boot.suspicion) boot.server.lifeCycle.sayLastWords({ cause: boot.suspicion });
}

function chooseRegistry(registries: ServedRegistry[], { registryUrl, taskNames }: Init): ServedRegistry {
  const named = registries.filter(({ runners }) => `${[...runners.keys()]}` === `${taskNames}`);
  // A bundler changes URLs, and an entry module runs after all that it imports.
  const candidates = named.length > 0 ? named : registries;
  return candidates.findLast(({ url }) => url !== undefined && url === registryUrl) ?? candidates.at(-1)!;
}
