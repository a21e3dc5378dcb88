import { CancelledError } from "../base/errors.ts";
import { nextTurn } from "../platform/event_loop.ts";
import { CancellationToken } from "../toolkit/cancellation/token.ts";
import { cloneError } from "../values/clone_error.ts";
import { encodeCause, encodeError } from "../values/error_codec.ts";
import { Answer } from "../wire/answer.ts";
import { Channel } from "../wire/channel.ts";
import * as Protocol from "../wire/protocol.ts";
import { withContext } from "./current_task.ts";
import { type CallbackOwner, closedCallbackError } from "./host_calls.ts";
import { unwrapMoved } from "./moved_result.ts";
import type { ServedObject } from "./objects.ts";
import { ProgressThrottle } from "./progress_throttle.ts";
import type { Server } from "./server.ts";
import type { TaskRunner } from "./task_set.ts";

/** One task in a worker, from the arrival of its frame to its end: its cancellation, and all that it sends. */
export class ServedTask implements CallbackOwner {
  readonly server: Server;
  readonly ticket: number;
  /** The kind of its frame, for the flags. */
  readonly kind: number;
  readonly name: string;
  run: TaskRunner;
  /** Dropped as the task starts. */
  input: unknown;
  /** The object that it makes, or whose method it is. */
  object: ServedObject | undefined;
  /** In a batch: the inputs that follow its first, and how many of them have started. */
  items: unknown[] | undefined;
  itemsStarted = 0;
  isRunning = false;
  isCancelled = false;
  /** Whether it has returned a generator, whose values are its outcome. */
  isStreaming = false;
  /** How many more values a generator may yield. */
  credit = 0;
  /** Resumes a generator that waits for credit. */
  onCredit: (() => void) | undefined;
  /** What runs the items that follow, whatever has become of `run`. */
  readonly #runner: TaskRunner;
  #hasEnded = false;
  #isClosing = false;
  #isAboutToSayAwaiting = false;
  #token: CancellationToken | undefined;
  #channel: Channel | undefined;
  #progress: ProgressThrottle | undefined;
  #transfer: Set<object> | undefined;

  constructor(server: Server, ticket: number, kind: number, name: string, run: TaskRunner, input: unknown) {
    this.server = server;
    this.ticket = ticket;
    this.kind = kind;
    this.name = name;
    this.run = this.#runner = run;
    this.input = input;
  }

  get token(): CancellationToken {
    return this.#token ??= new CancellationToken();
  }

  get channel(): Channel {
    return this.#channel ?? this.#openChannel();
  }

  /** Delivers the value of a MESSAGE frame. */
  receive(kind: number, value: unknown): void {
    const isReadable = !(kind & Protocol.UNREADABLE);
    this.channel.deliver(isReadable ? { message: value } : { error: cloneError("message", this.name, value) });
  }

  addCredit(amount: number): void {
    this.credit += amount;
    this.onCredit?.();
  }

  cancel(reason: unknown): void {
    this.isCancelled = true;
    this.items?.fill(undefined);
    this.#channel?.close();
    // Another task may be what has read the cancellation, and the signal's listeners must not get its context.
    withContext(this.server.running, undefined, () => this.token.cancel(reason));
    this.server.cancelRequests(this, this.token.signal.reason);
    this.object?.callCancelled(this);
    this.onCredit?.();
  }

  refusal(): Answer | undefined {
    if (this.checkCancelled()) return new Answer().cancel(this.token.signal.reason);
    return this.#hasEnded ? new Answer().fail(closedCallbackError(`task "${this.name}" has ended`)) : undefined;
  }

  /** Tells the host if the event loop turns before the task has ended, which shows that the thread is free for another. */
  sayIfAwaiting(): void {
    if (this.#isAboutToSayAwaiting) return;
    this.#isAboutToSayAwaiting = true;
    nextTurn(() => {
      this.#isAboutToSayAwaiting = false;
      if (!this.#hasEnded && !this.isCancelled) this.server.link.send(Protocol.AWAITING, this.ticket);
    });
  }

  /** Looks at the shared flag too, so that it works without the event loop. */
  checkCancelled(): boolean {
    if (!this.isCancelled && this.server.flags?.isCancelled(this.ticket)) {
      // The reason was sent before the flag was set. It is out of reach only if it had to go as a message.
      this.server.link.drain();
      if (!this.isCancelled) this.cancel(new CancelledError());
    }
    return this.isCancelled;
  }

  /** Keeps a wait on the channel from holding up a graceful close for ever. */
  executorIsClosing(): void {
    this.#isClosing = true;
    this.#channel?.endInput("the executor is closing");
  }

  reportProgress(value: unknown): void {
    if (!(this.kind & Protocol.WATCHED) || this.#hasEnded) return;
    this.#progress ??= new ProgressThrottle((latest) => this.#send(Protocol.PROGRESS, "progress", latest));
    this.#progress.report(value);
  }

  transferWithNext(objects: readonly object[]): void {
    for (const object of objects) {
      this.#transfer ??= new Set();
      this.#transfer.add(object);
    }
  }

  /** Throws `CloneError` if the value cannot be sent. */
  yield(value: unknown): void {
    this.#send(Protocol.YIELD, "result", value, this.#takeTransfer());
  }

  /** The task for the next item of its batch, unless there is none or the host has cut the batch short. */
  claimNextItem(): ServedTask | undefined {
    const { items, itemsStarted, server, ticket, name } = this;
    if (!items || itemsStarted === items.length || !server.flags!.claimItem(ticket, itemsStarted + 1)) return undefined;
    const next = new ServedTask(server, ticket, this.kind, name, this.#runner, items[itemsStarted]);
    items[itemsStarted] = undefined;
    next.items = items;
    next.itemsStarted = itemsStarted + 1;
    return next;
  }

  /** Writes the outcome with `flags`, or a `CloneError` if it cannot be sent. */
  end(isSuccess: boolean, outcome: unknown, executionTime: number, flags: number): void {
    this.#hasEnded = true;
    this.#channel?.close();
    this.#progress?.flush();
    this.object?.callEnded(this);
    const { link, registry: { errors } } = this.server;
    if (this.isCancelled) {
      link.write(Protocol.DROPPED | flags, this.ticket, executionTime);
      return;
    }
    try {
      const kind = isSuccess ? Protocol.RESULT : Protocol.FAILURE;
      const value = isSuccess ? unwrapMoved(this, outcome) : encodeError(outcome, link, errors);
      link.write(kind | flags, this.ticket, executionTime, value, isSuccess ? this.#takeTransfer() : undefined);
    } catch (cause) {
      const error = cloneError(isSuccess ? "result" : "error", this.name, cause, outcome);
      link.writeSafely(Protocol.FAILURE | flags, this.ticket, executionTime, encodeCause(error, link));
    }
  }

  #takeTransfer(): object[] | undefined {
    const transfer = this.#transfer && [...this.#transfer];
    this.#transfer = undefined;
    return transfer;
  }

  #send(kind: number, role: string, value: unknown, transfer?: readonly object[]): void {
    try {
      this.server.link.send(kind, this.ticket, 0, value, transfer);
    } catch (cause) {
      throw cloneError(role, this.name, cause, value);
    }
  }

  #openChannel(): Channel {
    if (this.kind & Protocol.REMOTE) {
      throw new TypeError(`Task "${this.name}" used its channel, which cannot cross machines. Use reportProgress.`);
    }
    if (this.kind & Protocol.IS_SUBTASK) {
      throw new TypeError(`Task "${this.name}" used its channel, which a subtask does not have. Use a callback.`);
    }
    const channel = new Channel({
      send: (message, transfer) => this.#send(Protocol.MESSAGE, "message", message, transfer),
      poll: () => this.server.link.drain(),
    });
    this.#channel = channel;
    if (this.#hasEnded || this.isCancelled) channel.close();
    else if (this.#isClosing) this.executorIsClosing();
    return channel;
  }
}
