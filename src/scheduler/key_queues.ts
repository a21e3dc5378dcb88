import type { Job, Key } from "./job.ts";
import { JobList } from "./job_list.ts";

/** A key with no task keeps its worker until at least this many other keys have been used. */
const REMEMBERED_KEYS = 10_000;

interface KeyQueue<J extends Job> {
  readonly waiting: JobList<J>;
  /** The one job of this key that is queued for a worker or running. */
  active: J | undefined;
  /** Keeps the turn between the attempts of a retry. */
  holder: object | undefined;
  workerId: number | undefined;
}

/** Lets the jobs of each key through one at a time and in order, and remembers the worker of each key. */
export class KeyQueues<J extends Job> {
  readonly #queues = new Map<Key, KeyQueue<J>>();
  readonly #letThrough: (job: J) => void;
  /** Two generations of the workers of idle keys. Dropping the older whole bounds the memory at O(1) for each use. */
  #recent = new Map<Key, number>();
  #older = new Map<Key, number>();

  constructor(letThrough: (job: J) => void) {
    this.#letThrough = letThrough;
  }

  isBusy(key: Key): boolean {
    return this.#queues.has(key);
  }

  workerOf(key: Key): number | undefined {
    return this.#queues.get(key)?.workerId ?? this.#recent.get(key) ?? this.#older.get(key);
  }

  /** Call it when the key's active job is given to a worker. */
  bind(key: Key, workerId: number): void {
    this.#queues.get(key)!.workerId = workerId;
  }

  enter(key: Key, job: J): void {
    let queue = this.#queues.get(key);
    if (!queue) {
      queue = { waiting: new JobList<J>(), active: undefined, holder: undefined, workerId: undefined };
      this.#queues.set(key, queue);
    }
    if (queue.holder && queue.holder === job.keyHolder) queue.waiting.unshift(job);
    else queue.waiting.push(job);
    this.#advance(key, queue);
  }

  /** Call it when `job` has ended and is in no container. */
  leave(key: Key, job: J): void {
    const queue = this.#queues.get(key)!;
    if (queue.active === job) queue.active = undefined;
    this.#advance(key, queue);
  }

  /** Call it when `holder` will make no further attempt. */
  release(key: Key, holder: object): void {
    const queue = this.#queues.get(key);
    if (queue?.holder !== holder) return;
    queue.holder = undefined;
    this.#advance(key, queue);
  }

  /** The job that comes after the active one of `key`. */
  nextInTurn(key: Key): J | undefined {
    return this.#queues.get(key)?.waiting.first;
  }

  /** The jobs behind the active one of a busy `key`, or of every key. */
  waitingJobs(key?: Key): J[] {
    const queues = key === undefined ? [...this.#queues.values()] : [this.#queues.get(key)!];
    return queues.flatMap((queue) => queue.waiting.toArray());
  }

  #advance(key: Key, queue: KeyQueue<J>): void {
    const next = queue.waiting.first;
    if (queue.active || (queue.holder && queue.holder !== next?.keyHolder)) return;
    if (!next) return this.#forget(key, queue);
    queue.waiting.remove(next);
    queue.active = next;
    queue.holder = next.keyHolder;
    this.#letThrough(next);
  }

  #forget(key: Key, { workerId }: KeyQueue<J>): void {
    this.#queues.delete(key);
    if (workerId === undefined) return;
    this.#recent.set(key, workerId);
    if (this.#recent.size <= REMEMBERED_KEYS) return;
    this.#older = this.#recent;
    this.#recent = new Map();
  }
}
