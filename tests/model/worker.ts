import { HELLO } from "../../src/base/protocol_version.ts";

/**
 * A thread that moves only when it is told to, around the real serve loop. With `isWebWorker` it is like a browser's:
 * nothing tells the host that it has ended, and terminating it loses its mail.
 */
export class SimulatedWorker {
  toHost = [HELLO];
  toWorker = [];
  /** Each ends a task or a hook that is waiting. */
  gates = [];
  isDead = false;
  isTerminating = false;
  /** It is in synchronous code. "native" is a call that never returns, and that no termination interrupts. */
  blocked = undefined;
  keepsAlive = true;
  #listeners = {};
  #server;
  #registry;
  #exit;

  constructor(isWebWorker, defineTasks) {
    this.isWebWorker = isWebWorker;
    this.#registry = defineTasks(this);
    const exited = new Promise((resolve) => this.#exit = resolve);
    const listen = (event, listener) => this.#listeners[event] = listener;
    this.handle = {
      postMessage: (message, transfer) => this.toWorker.push(structuredClone(message, { transfer })),
      terminate: () => {
        this.isTerminating = true;
        if (!isWebWorker) return exited;
        this.toHost.length = 0;
      },
      ...isWebWorker
        ? { addEventListener: (event, listener) => listen(event, (data) => listener({ data })) }
        : { on: listen, ref: () => this.keepsAlive = true, unref: () => this.keepsAlive = false },
    };
  }

  get hasMail() {
    return this.toHost.length > 0 || this.toWorker.length > 0;
  }

  gate() {
    return new Promise((open) => this.gates.push(open));
  }

  /** The steps that it, or its mail, could take now. */
  moves(pick) {
    const moves = this.toHost.length > 0 ? [() => this.#deliverToHost()] : [];
    if (this.isDead || this.blocked === "native") return moves;
    if (this.isTerminating) moves.push(() => this.die());
    if (this.blocked) return moves;
    if (this.toWorker.length > 0) moves.push(() => this.#deliverToWorker());
    if (this.gates.length > 0) moves.push(() => this.gates.splice(this.gates.indexOf(pick(...this.gates)), 1)[0]());
    return moves;
  }

  /** Ends it as an uncaught error does. */
  crash() {
    if (!this.#server) return;
    this.#server.lifeCycle.sayLastWords({ cause: new Error("crash") });
    this.die();
  }

  /** Ends it without a word, as running out of memory does. */
  die() {
    if (this.isDead) return;
    this.isDead = true;
    if (!this.isWebWorker) this.toHost.push(this.#exit);
  }

  #deliverToHost() {
    const message = this.toHost.shift();
    if (message !== this.#exit) return this.#listeners.message(message);
    this.#listeners.exit(1);
    this.#exit();
  }

  #deliverToWorker() {
    const message = this.toWorker.shift();
    if (this.#server) return this.#server.accept(message);
    const post = (message, transfer) => {
      if (!this.isDead && !(this.isWebWorker && this.isTerminating)) {
        this.toHost.push(structuredClone(message, { transfer }));
      }
    };
    this.#server = this.#registry.serve(message, { post, halt: () => this.die() });
  }
}
