import type { Exported } from "../base/exports.ts";
import { suggestion } from "../base/spelling.ts";
import { nextTurn } from "../platform/event_loop.ts";
import { holdLockUntilEnd } from "../platform/thread/end_lock.ts";
import { cloneError } from "../values/clone_error.ts";
import { messageOf } from "../values/error_classes.ts";
import { encodeCause } from "../values/error_codec.ts";
import * as Protocol from "../wire/protocol.ts";
import type { Server } from "./server.ts";

/** A worker's own part in its start and its end: `setup`, `teardown`, and the proof of which tasks die with it. */
export class LifeCycle {
  readonly #server: Server;
  readonly #obstacle: unknown;
  #state: "serving" | "locking" | "aborting" | "ended" = "serving";
  #needsLock = true;

  /** With an `obstacle` the worker cannot start. */
  constructor(server: Server, obstacle: unknown) {
    this.#server = server;
    this.#obstacle = obstacle;
  }

  /** No task starts while it waits for its lock, or once it is to end. */
  get mayStartTasks(): boolean {
    return this.#state === "serving";
  }

  async setUp(input: unknown, isReadable: boolean): Promise<void> {
    const { link, scope, registry, init } = this.#server;
    try {
      if (init.takesOutput) await scope.divertOutput?.(link.send.bind(link, Protocol.OUTPUT, 0));
      if (this.#obstacle) throw this.#obstacle;
      if (!isReadable) throw cloneError("setupInput", "setup", input);
      const [setup] = [this.#namedHook("setup"), this.#namedHook("teardown")];
      await registry.hooks.setup?.(input);
      if (setup) await setup(input);
      link.send(Protocol.READY, 0, 0, [...registry.runners.keys()]);
    } catch (cause) {
      this.#halt({ cause });
    }
  }

  /** Lets the host see when this worker has ended, where nothing else would show it. The tasks of a key wait for that. */
  holdEndLock(): void {
    const { link, scope, runLoop } = this.#server;
    if (!this.#needsLock) return;
    this.#needsLock = false;
    const locking = scope.halt && this.#state === "serving" && holdLockUntilEnd();
    if (!locking) return;
    this.#state = "locking";
    locking.then((name) => {
      link.send(Protocol.LOCKED, 0, 0, name);
      if (this.#state === "locking") this.#state = "serving";
      runLoop.wake();
    });
  }

  async tearDown(): Promise<void> {
    const { link, scope, registry, objects } = this.#server;
    const causes = await objects.disposeAll();
    try {
      await registry.hooks.teardown?.();
      await this.#namedHook("teardown")?.();
    } catch (cause) {
      causes.push(cause);
    }
    const cause = causes.length > 1 ? new AggregateError(causes, causes.map(messageOf).join("; ")) : causes[0];
    const failure = causes.length > 0 ? encodeCause(cause, link, registry.errors) : undefined;
    await scope.flushOutput?.();
    link.writeSafely(Protocol.STOPPED, 0, 0, failure);
    link.flush();
    if (!scope.exit) return;
    // This exit needs no last words.
    this.#state = "ended";
    scope.exit();
  }

  /** The host wants the worker to end now. */
  abort(): void {
    if (this.#state !== "ended") this.#state = "aborting";
    // A running task may be what reads this frame, and would go on.
    nextTurn(() => this.#halt());
  }

  /** Tells the host which tasks die with this worker, and starts no more. */
  sayLastWords(failure?: { cause: unknown }): void {
    const { link, scope, registry, tasks } = this.#server;
    if (this.#state === "ended") return;
    this.#state = "ended";
    const words: Protocol.LastWords = {
      running: tasks.values().filter(({ isRunning }) => isRunning).map(({ ticket }) => ticket),
      failure: failure && encodeCause(failure.cause, link, registry.errors),
      goesOn: !scope.halt,
    };
    link.writeSafely(Protocol.ENDING, 0, 0, words);
    link.flush();
    link.flushUrgently();
  }

  /** The export of a plain module that `moduleTasks` has named as this hook. Throws if there is no such export. */
  #namedHook(hook: keyof Protocol.HookNames): Exported | undefined {
    const { registry: { hookNames, appliers }, init } = this.#server;
    const name = hookNames?.[hook] ?? init.hookNames?.[hook];
    if (name === undefined) return undefined;
    const apply = appliers.get(name) as Exported | undefined;
    if (apply) return (...args) => apply(args);
    throw new TypeError(
      `Its ${hook} is to be "${name}", which it does not export.${suggestion(name, appliers.keys())}`,
    );
  }

  #halt(failure?: { cause: unknown }): void {
    const { scope, tasks } = this.#server;
    this.sayLastWords(failure);
    if (scope.halt) scope.halt();
    else for (const task of tasks.values()) task.cancel(undefined);
  }
}
