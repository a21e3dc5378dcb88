import { describe } from "../base/checks.ts";
import { isThenable } from "../base/deferred.ts";
import { ObjectLostError } from "../base/errors.ts";
import type { Exported } from "../base/exports.ts";
import { nextTurn } from "../platform/event_loop.ts";
import { DISPOSE, type Method } from "../wire/protocol.ts";
import { ObjectCallbacks } from "./object_callbacks.ts";
import { dispose, isConstructor, methodsOf } from "./object_shape.ts";
import type { ServedTask } from "./served_task.ts";
import type { Server } from "./server.ts";
import type { TaskRunner } from "./task_set.ts";

/** One object in its worker, from the task that makes it until it is disposed and its last call has ended. */
export class ServedObject {
  readonly name: string;
  readonly callbacks: ObjectCallbacks;
  /** Absent before it is made, and once it is disposed. */
  instance: object | undefined;
  methods: readonly Method[] = [];
  readonly #runningCalls = new Set<ServedTask>();
  readonly #cancelledCalls = new Set<ServedTask>();

  constructor(server: Server, name: string) {
    this.name = name;
    this.callbacks = new ObjectCallbacks(server, name);
  }

  callStarted(task: ServedTask): void {
    this.#runningCalls.add(task);
  }

  callCancelled(task: ServedTask): void {
    if (!this.#runningCalls.has(task)) return;
    this.#cancelledCalls.add(task);
    // One that ends by itself needs no help.
    nextTurn(() => this.#endWaitOf(task));
  }

  callEnded(task: ServedTask): void {
    this.#runningCalls.delete(task);
    const wasWanted = !this.#cancelledCalls.delete(task);
    if (wasWanted && this.#areAllCancelled) this.#cancelledCalls.forEach((call) => this.#endWaitOf(call));
    if (!this.instance && this.#runningCalls.size === 0) this.callbacks.close();
  }

  get #areAllCancelled(): boolean {
    return this.#cancelledCalls.size === this.#runningCalls.size;
  }

  /** A cancelled call that went on waiting for a callback would cost the worker, and with it this object. */
  #endWaitOf(task: ServedTask): void {
    if (this.#cancelledCalls.has(task)) this.callbacks.cancelRequestsOf(task, this.#areAllCancelled);
  }
}

/** What a TASK frame for an object asks for. The input of `run` is a list of arguments. */
export interface ObjectCall {
  readonly object: ServedObject;
  readonly name: string;
  readonly run: TaskRunner;
}

/** The objects that live in one worker, by the host's ids. */
export class Objects {
  readonly #server: Server;
  readonly #objects = new Map<number, ServedObject>();

  constructor(server: Server) {
    this.#server = server;
  }

  /** The call that makes object `id` with the task called `name`. `apply` runs that task as a function. */
  creation(id: number, name: string, apply: TaskRunner): ObjectCall {
    const object = new ServedObject(this.#server, name);
    const fn = this.#server.registry.tasks[name] as Exported;
    const keep = (instance: unknown): readonly Method[] => {
      if (typeof instance !== "object" || instance === null) {
        throw new TypeError(`Cannot create an object with "${name}": it returned ${describe(instance)}`);
      }
      object.methods = methodsOf(instance);
      object.instance = instance;
      this.#objects.set(id, object);
      return object.methods;
    };
    const run: TaskRunner = (args, context) => {
      if (isConstructor(fn)) return keep(Reflect.construct(fn, args as unknown[]));
      const made = apply(args, context);
      return isThenable(made) ? Promise.resolve(made).then(keep) : keep(made);
    };
    return { object, name, run };
  }

  /** The call of a member of object `id`, which may be disposed by the time that the call starts. */
  call(id: number, member: number): ObjectCall {
    const object = this.#objects.get(id) ?? new ServedObject(this.#server, "object");
    const [method] = object.methods[member - 1] ?? ["dispose"];
    const name = `${object.name}.${method}`;
    const run: TaskRunner = (args) => {
      const { instance } = object;
      if (!instance) throw new ObjectLostError(`Cannot call "${name}": its object has been disposed`);
      if (member === DISPOSE) return this.#dispose(id, object);
      const returned = Reflect.apply(Reflect.get(instance, method), instance, args as unknown[]);
      // That is for chaining, as with an emitter's `on`. Nobody wants a copy of the whole object.
      return returned === instance ? undefined : returned;
    };
    return { object, name, run };
  }

  /** Disposes of the objects that are left, the newest first. Resolves to what their clean-ups have thrown. */
  async disposeAll(): Promise<unknown[]> {
    const failures = [];
    for (const [id, object] of [...this.#objects].reverse()) {
      try {
        await this.#dispose(id, object);
      } catch (error) {
        failures.push(error);
      }
      object.callbacks.close();
    }
    return failures;
  }

  async #dispose(id: number, object: ServedObject): Promise<void> {
    const { instance } = object;
    object.instance = undefined;
    this.#objects.delete(id);
    await dispose(instance!);
  }
}
