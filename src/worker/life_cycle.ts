import { nextTurn } from "../platform/event_loop.ts";
import { holdLockUntilEnd } from "../platform/thread/end_lock.ts";
import { cloneError } from "../values/clone_error.ts";
import { encodeCause } from "../values/error_codec.ts";
import * as Protocol from "../wire/protocol.ts";
import type { Server } from "./server.ts";

/** A worker's own part in its start and its end: `setup`, `teardown`, and the proof of which tasks die with it. */
export class LifeCycle {
  readonly #server: Server;
  #state: "serving" | "locking" | "aborting" | "ended" = "serving";
  #needsLock = true;

  constructor(server: Server) {
    this.#server = server;
  }

  /** No task starts while it waits for its lock, or once it is to end. */
  get mayStartTasks(): boolean {
    return this.#state === "serving";
  }

  async setUp(input: unknown, isReadable: boolean): Promise<void> {
    const { link, scope, registry, init } = this.#server;
    try {
      if (init.takesOutput) await scope.divertOutput?.(link.send.bind(link, Protocol.OUTPUT, 0));
      if (!isReadable) throw cloneError("setupInput", "setup", input);
      await registry.hooks.setup?.(input);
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
    const { link, scope, registry } = this.#server;
    let failure;
    try {
      await registry.hooks.teardown?.();
    } catch (cause) {
      failure = encodeCause(cause, link.destination, registry.errors);
    }
    await scope.flushOutput?.();
    link.writeSafely(Protocol.STOPPED, 0, 0, failure);
    link.flush();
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
      failure: failure && encodeCause(failure.cause, link.destination, registry.errors),
      goesOn: !scope.halt,
    };
    link.writeSafely(Protocol.ENDING, 0, 0, words);
    link.flush();
    link.flushUrgently();
  }

  #halt(failure?: { cause: unknown }): void {
    const { scope, tasks } = this.#server;
    this.sayLastWords(failure);
    if (scope.halt) scope.halt();
    else for (const task of tasks.values()) task.cancel(undefined);
  }
}
