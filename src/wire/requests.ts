import { isThenable } from "../base/deferred.ts";
import { CancelledError } from "../base/errors.ts";
import { isA } from "../base/untrusted.ts";
import { cloneError } from "../values/clone_error.ts";
import { decodeError, encodeCause, type KnownErrors } from "../values/error_codec.ts";
import { Answer } from "./answer.ts";
import type { Link } from "./link.ts";
import { ANSWER, KIND_MASK, REJECTION, UNREADABLE } from "./protocol.ts";

/** Whom a request is made for: a task, or a callback that an object holds. */
export interface Asker {
  readonly ticket: number;
  readonly name: string;
}

interface OpenRequest {
  readonly asker: Asker;
  readonly answer: Answer;
}

/**
 * Calls across a link: the requests of this end, and its answers to those of the other. Any number may be open. A
 * callback is such a call, and so is a subtask.
 */
export class Requests {
  readonly #link: Link;
  readonly #errors: KnownErrors;
  readonly #flush: () => void;
  readonly #open = new Map<number, OpenRequest>();
  readonly #openIdsOf = new WeakMap<Asker, Set<number>>();
  #lastId = 0;

  /** `flush` is called after each answer, and has to see to it that the link is flushed. */
  constructor(link: Link, errors: KnownErrors, flush: () => void) {
    this.#link = link;
    this.#errors = errors;
    this.#flush = flush;
  }

  /** Sends a request of this `kind` at once. Throws if it cannot be cloned. */
  ask(kind: number, asker: Asker, request: unknown): Answer {
    const id = ++this.#lastId;
    this.#link.send(kind, asker.ticket, id, request);
    const answer = new Answer();
    this.#open.set(id, { asker, answer });
    if (!this.#openIdsOf.has(asker)) this.#openIdsOf.set(asker, new Set());
    this.#openIdsOf.get(asker)!.add(id);
    return answer;
  }

  /** Takes an ANSWER or a REJECTION. */
  settle(kind: number, id: number, value: unknown): void {
    const open = this.#take(id);
    if (!open) return;
    const { asker, answer } = open;
    if (kind & UNREADABLE) answer.fail(cloneError("answer", asker.name, value));
    else if ((kind & KIND_MASK) === ANSWER) answer.resolve(value);
    else {
      const error = decodeError(value, this.#errors);
      if (isA(error, CancelledError)) answer.cancel(error);
      else answer.fail(error);
    }
  }

  /** Rejects the open requests of `asker`. Their answers will be ignored. */
  cancel(asker: Asker, reason: unknown): void {
    for (const id of this.#openIdsOf.get(asker) ?? []) this.#take(id)!.answer.cancel(reason);
  }

  /** Answers request `id` with what comes of `run`. If that takes a while, it returns a promise, which never rejects. */
  answer(asker: Asker, id: number, run: () => unknown): Promise<void> | undefined {
    let result;
    try {
      result = run();
      if (isThenable(result)) return this.#answerLater(asker, id, result);
    } catch (error) {
      this.#reject(asker, id, error);
      return undefined;
    }
    this.#resolve(asker, id, result);
    return undefined;
  }

  #take(id: number): OpenRequest | undefined {
    const open = this.#open.get(id);
    this.#open.delete(id);
    if (open) this.#openIdsOf.get(open.asker)!.delete(id);
    return open;
  }

  async #answerLater(asker: Asker, id: number, result: PromiseLike<unknown>): Promise<void> {
    try {
      this.#resolve(asker, id, await result);
    } catch (error) {
      this.#reject(asker, id, error);
    }
  }

  #resolve(asker: Asker, id: number, result: unknown): void {
    try {
      this.#link.write(ANSWER, asker.ticket, id, result);
    } catch (cause) {
      return this.#reject(asker, id, cloneError("answer", asker.name, cause, result));
    }
    this.#flush();
  }

  #reject({ ticket }: Asker, id: number, error: unknown): void {
    const link = this.#link;
    link.writeSafely(REJECTION, ticket, id, encodeCause(error, link, this.#errors.byIndex));
    this.#flush();
  }
}
