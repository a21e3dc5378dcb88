import type { Job, Key } from "./job.ts";
import { JobList } from "./job_list.ts";

/** A key with no task keeps its worker until at least this many other keys have been used. */
const REMEMBERED_KEYS = 10_000;

interface KeyQueue<J extends Job> {
  readonly waiting: JobList<J>;
  /** The jobs that have been let through, in order. Each but the first follows the one before it into a worker. */
  readonly out: J[];
  /** Keeps the turn between the attempts of a retry. */
  holder: object | undefined;
  workerId: number | undefined;
}

/**
 * Lets the jobs of each key through in order, and remembers the worker of each key. A job is let through when the one
 * before it is done, or is in a worker that will not start another until it is.
 */
export class KeyQueues<J extends Job> {
  readonly #queues = new Map<Key, KeyQueue<J>>();
  readonly #letThrough: (job: J) => void;
  readonly #mayFollow: (job: J, before: J) => boolean;
  /** Two generations of the workers of idle keys. Dropping the older whole bounds the memory at O(1) for each use. */
  #recent = new Map<Key, number>();
  #older = new Map<Key, number>();

  constructor(letThrough: (job: J) => void, mayFollow: (job: J, before: J) => boolean) {
    this.#letThrough = letThrough;
    this.#mayFollow = mayFollow;
  }

  isBusy(key: Key): boolean {
    return this.#queues.has(key);
  }

  workerOf(key: Key): number | undefined {
    return this.#queues.get(key)?.workerId ?? this.#recent.get(key) ?? this.#older.get(key);
  }

  /** Call it when a job of the key is in a worker that is to keep the key. */
  bind(key: Key, workerId: number): void {
    const queue = this.#queues.get(key)!;
    queue.workerId = workerId;
    this.#advance(key, queue);
  }

  /**
   * Call it when `job` leaves a worker, or the queue for one, and has not started. The jobs that were to follow it wait
   * again. Returns whether it has to wait too.
   */
  callBack(key: Key, job: J): boolean {
    const { out, waiting } = this.#queues.get(key)!;
    const index = out.lastIndexOf(job);
    while (out.length > Math.max(index, 1)) {
      const follower = out.pop()!;
      follower.moveTo("queued", undefined);
      waiting.unshift(follower);
    }
    return index > 0;
  }

  enter(key: Key, job: J): void {
    let queue = this.#queues.get(key);
    if (!queue) {
      queue = { waiting: new JobList<J>(), out: [], holder: undefined, workerId: undefined };
      this.#queues.set(key, queue);
    }
    if (queue.holder && queue.holder === job.keyHolder) queue.waiting.unshift(job);
    else queue.waiting.push(job);
    this.#advance(key, queue);
  }

  /** Call it when `job` has ended and is in no container. */
  leave(key: Key, job: J): void {
    const queue = this.#queues.get(key)!;
    const index = queue.out.indexOf(job);
    if (index >= 0) queue.out.splice(index, 1);
    this.#advance(key, queue);
  }

  /** Call it when `holder` will make no further attempt. */
  release(key: Key, holder: object): void {
    const queue = this.#queues.get(key);
    if (queue?.holder !== holder) return;
    queue.holder = undefined;
    this.#advance(key, queue);
  }

  /** The first job of `key` that has not been let through. */
  nextInTurn(key: Key): J | undefined {
    return this.#queues.get(key)?.waiting.first;
  }

  /** The jobs that have not been let through, of a busy `key` or of every key. */
  waitingJobs(key?: Key): J[] {
    const queues = key === undefined ? [...this.#queues.values()] : [this.#queues.get(key)!];
    return queues.flatMap((queue) => queue.waiting.toArray());
  }

  #advance(key: Key, queue: KeyQueue<J>): void {
    const next = queue.waiting.first;
    const before = queue.out.at(-1);
    if (before && !(next && this.#mayFollow(next, before))) return;
    if (queue.holder && queue.holder !== next?.keyHolder) return;
    if (!next) return this.#forget(key, queue);
    queue.waiting.remove(next);
    queue.out.push(next);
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
