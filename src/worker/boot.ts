// From `defineTasks` in a worker to a running server: is this worker ours, and which registry does the host mean?
import { WorkerStartError } from "../base/errors.ts";
import { nextTurn } from "../platform/event_loop.ts";
import { whenEvaluated } from "../platform/module_url.ts";
import { mayListenForGreeting, type Scope, threadName, workerScope } from "../platform/scope.ts";
import { encodeCause } from "../values/error_codec.ts";
import { Link } from "../wire/link.ts";
import { ENDING, GREETING, HELLO, type Init, type LastWords, NAME_PREFIX } from "../wire/protocol.ts";
import type { Registry } from "./registry.ts";
import { Server } from "./server.ts";

/** How deep workers may nest, which bounds modules that start each other. */
const MAX_DEPTH = 3;

/** Every registry defined in this worker, in order. The entry module may import others that define tasks too. */
const registries: Registry<unknown>[] = [];
let server: Server | undefined;
/** The mistake that this module made while loading, if it turns out to be an executor's worker. */
let suspicion: Error | undefined;

/**
 * Throws if this thread is an executor's worker and is about to start workers like itself, each of which would do the
 * same. `entryUrl` is their module, or "" if a factory makes them. Returns the name for them.
 */
export function nameForWorkers(entryUrl: string): string {
  const own = threadName();
  const [, depth = "0", ownUrl] = own.startsWith(NAME_PREFIX) && /:(\d+):(.*)/.exec(own) || [];
  const refusal = (): Error =>
    new WorkerStartError(
      "Cannot create AsyncExecutor: this thread is a worker that runs the same module, so workers would multiply " +
        "without end. Create the executor inside `if (isMainThread) { … }`.",
    );
  if (Number(depth) >= MAX_DEPTH || (ownUrl === entryUrl && !server?.isBusy)) throw refusal();
  if (ownUrl === undefined && entryUrl === "" && !server && mayListenForGreeting()) suspicion = refusal();
  return `${NAME_PREFIX}${Number(depth) + 1}:${entryUrl}`;
}

export function offerToHost(registry: Registry<unknown>): void {
  const isOurs = threadName().startsWith(NAME_PREFIX);
  if (server || !(isOurs || mayListenForGreeting()) || registries.push(registry) > 1) return;
  const scope = workerScope();
  // The host's first frame follows its Init at once, but the module may still be loading.
  const early: (() => void)[] = [];
  let hasSaidHello = isOurs;
  let hasInit = false;
  const whenServing = (deliver: () => void): void => server ? deliver() : void (hasInit && early.push(deliver));
  scope.listen((message) => {
    if (message === GREETING) {
      if (!hasSaidHello) sayHello(scope);
      hasSaidHello = true;
    } else if (!hasInit && (message as Init | undefined)?.type === HELLO) {
      hasInit = true;
      serve(scope, message as Init).then(() => early.splice(0).forEach((deliver) => deliver()));
    } else whenServing(() => server!.accept(message));
  }, (cause) => whenServing(() => server!.acceptUnreadable(cause)));
  if (isOurs) sayHello(scope);
}

function sayHello(scope: Scope): void {
  scope.watchEnd((failure) => {
    if (server) return server.sayLastWords(failure);
    // The module is still loading. The host takes frames that come as messages on either lane.
    const words: LastWords = { running: [], failure: failure && encodeCause(failure.cause), goesOn: false };
    new Link("worker", undefined, scope.post, () => {}).send(ENDING, 0, 0, words);
  });
  scope.post(HELLO);
}

async function serve(scope: Scope, init: Init): Promise<void> {
  // Code after `defineTasks` may still be awaiting what the tasks need. If it fails, the runtime reports that.
  if (init.entryUrl) await whenEvaluated(init.entryUrl).catch(() => new Promise<void>(nextTurn));
  server = new Server(init, chooseRegistry(init), scope);
  if (suspicion) server.sayLastWords({ cause: suspicion });
}

function chooseRegistry({ registryUrl, taskNames }: Init): Registry<unknown> {
  const isSame = (registry: Registry<unknown>): boolean => `${[...registry.runners.keys()]}` === `${taskNames}`;
  const named = registries.filter(isSame);
  // A bundler changes URLs, and an entry module runs after all that it imports.
  const candidates = named.length > 0 ? named : registries;
  return candidates.findLast(({ url }) => url !== undefined && url === registryUrl) ?? candidates.at(-1)!;
}
