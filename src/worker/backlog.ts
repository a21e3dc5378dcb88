import { Deque } from "../base/deque.ts";
import { cloneError } from "../values/clone_error.ts";
import { isCallbackId, type PackedInput, unpackInput } from "../values/packed_input.ts";
import * as Protocol from "../wire/protocol.ts";
import type { ObjectCall } from "./objects.ts";
import { ServedTask } from "./served_task.ts";
import type { Server } from "./server.ts";
import { takesOneInputError, type TaskRunner } from "./task_set.ts";

const NO_ITEMS = { ticket: -1, inputs: [] as unknown[] };

/** The tasks that have arrived in a worker and not started, in order. It puts each together from its frames. */
export class Backlog {
  readonly #server: Server;
  /** The names and runners, in the order that the host knows them by. `setup` may still add to them. */
  #tasks: [string, TaskRunner][] | undefined;
  readonly #waiting = new Deque<ServedTask>();
  /** Channel messages that have come before the TASK frame of their task. */
  #earlyMessages: { kind: number; ticket: number; value: unknown }[] = [];
  /** The later items of a batch, which come before its TASK frame. */
  #earlyItems = NO_ITEMS;
  /** Which SharedData has the `args` of a `map`, for the TASK frame that follows. */
  #earlyArguments: { ticket: number; id: number } | undefined;
  /** Whether it may have tasks that the host no longer wants to run here. */
  #mustSweep = false;

  constructor(server: Server) {
    this.#server = server;
  }

  peek(): ServedTask | undefined {
    return this.#waiting.peek();
  }

  shift(): ServedTask | undefined {
    return this.#waiting.shift();
  }

  addEarlyMessage(kind: number, ticket: number, value: unknown): void {
    this.#earlyMessages.push({ kind, ticket, value });
  }

  addEarlyItem(ticket: number, input: unknown): void {
    if (ticket !== this.#earlyItems.ticket) this.#earlyItems = { ticket, inputs: [] };
    this.#earlyItems.inputs.push(input);
  }

  addEarlyArguments(ticket: number, id: number): void {
    this.#earlyArguments = { ticket, id };
  }

  /** Takes a TASK frame. A task whose input cannot be read fails when its turn comes. */
  add(kind: number, ticket: number, number: number, value: unknown): void {
    const server = this.#server;
    const isForObject = kind & (Protocol.CREATES | Protocol.IS_METHOD);
    const task = isForObject ? this.#objectTask(kind, ticket, number, value) : this.#task(kind, ticket, number, value);
    try {
      if (kind & Protocol.UNREADABLE) throw cloneError("input", task.name, value);
      // Now, because the SharedData of a task that is cancelled meanwhile may be released before it starts.
      if (kind & Protocol.PACKED) task.input = this.#unpack(task, value as PackedInput);
    } catch (error) {
      task.run = () => Promise.reject(error);
    }
    this.#handOverEarlyFrames(task);
    server.tasks.set(task);
    this.#waiting.push(task);
  }

  requestSweep(): void {
    this.#mustSweep = true;
  }

  /** Drops the tasks that are cancelled or recalled, and with them their inputs. The worker has `free` places. */
  sweep(free: number): void {
    if (!this.#mustSweep) return;
    this.#mustSweep = false;
    const { link, flags, tasks } = this.#server;
    let kept = 0;
    for (let left = this.#waiting.size; left > 0; left--) {
      const task = this.#waiting.shift()!;
      // The host may already count on those that could start now, and have sent them messages.
      const isActive = kept < free || !(task.kind & Protocol.AHEAD);
      const isWanted = flags ? flags.isOffered(task.ticket) : isActive && !task.isCancelled;
      if (isWanted) {
        this.#waiting.push(task);
        kept++;
      } else {
        tasks.delete(task);
        if (!flags) link.write(Protocol.RETURNED, task.ticket);
      }
    }
    link.flush();
  }

  #task(kind: number, ticket: number, index: number, input: unknown): ServedTask {
    const [name, runner] = this.#taskAt(index);
    const isSpread = (kind & Protocol.SPREAD) !== 0;
    let run = isSpread ? this.#applierOf(name, runner) : runner;
    if (this.#earlyArguments?.ticket === ticket) run = this.#withArguments(name, this.#earlyArguments.id, isSpread);
    return new ServedTask(this.#server, ticket, kind, name, run, input);
  }

  /** An input that `isSpread` has the item, and then those arguments that the SharedData lacks. */
  #withArguments(name: string, id: number, isSpread: boolean): TaskRunner {
    try {
      const applier = this.#server.registry.appliers.get(name);
      if (!applier) throw takesOneInputError(name);
      const kept = this.#server.sharedCopies.get(id, name).data as unknown[];
      return (input, context) => {
        const [item, ...own] = isSpread ? input as unknown[] : [input];
        return applier([item, ...kept.map((arg, index) => own[index] ?? arg)], context);
      };
    } catch (error) {
      return () => Promise.reject(error);
    }
  }

  #objectTask(kind: number, ticket: number, address: number, args: unknown): ServedTask {
    const [id, member] = Protocol.fromObjectAddress(address);
    const { object, name, run } = kind & Protocol.CREATES
      ? this.#creation(id, member)
      : this.#server.objects.call(id, member);
    const task = new ServedTask(this.#server, ticket, kind, name, run, args);
    task.object = object;
    return task;
  }

  #creation(id: number, index: number): ObjectCall {
    const [name, runner] = this.#taskAt(index);
    return this.#server.objects.creation(id, name, this.#applierOf(name, runner));
  }

  #taskAt(index: number): [name: string, runner: TaskRunner] {
    return (this.#tasks ??= [...this.#server.registry.runners])[index];
  }

  /** Returns the input with the worker's copies and stand-ins in their places. */
  #unpack(task: ServedTask, packed: PackedInput): unknown {
    const server = this.#server;
    let standIns: Map<number, unknown> | undefined;
    return unpackInput(packed, (id) => {
      if (!isCallbackId(id)) return server.sharedCopies.get(id, task.name);
      standIns ??= new Map();
      if (!standIns.has(id)) {
        standIns.set(id, task.object?.callbacks.standInFor(id, task) ?? server.hostCalls.standInFor(id, task, task));
      }
      return standIns.get(id);
    });
  }

  #applierOf(name: string, runner: TaskRunner): TaskRunner {
    const applier = this.#server.registry.appliers.get(name);
    return applier ?? ((args, context) => runner((args as unknown[])[0], context));
  }

  /** Early frames with another ticket are those of a task that the host then failed to send. */
  #handOverEarlyFrames(task: ServedTask): void {
    if (this.#earlyMessages.length > 0) {
      for (const { kind, ticket, value } of this.#earlyMessages) if (ticket === task.ticket) task.receive(kind, value);
      this.#earlyMessages = [];
    }
    if (this.#earlyItems.ticket === task.ticket) task.items = this.#earlyItems.inputs;
    this.#earlyItems = NO_ITEMS;
    this.#earlyArguments = undefined;
  }
}
