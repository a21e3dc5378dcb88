import type { Job, Key } from "./job.ts";
import { JobList } from "./job_list.ts";

/** A key with no task keeps its worker until at least this many other keys have been used. */
const REMEMBERED_KEYS = 10_000;

interface Line<J extends Job> {
  readonly waiting: JobList<J>;
  /** The one job of this key that is queued for a worker or running. */
  active: J | undefined;
  /** Keeps the turn between the attempts of a retry. */
  holder: object | undefined;
  workerId: number | undefined;
}

/** Lets the jobs of each key through one at a time and in order, and remembers the worker of each key. */
export class KeyLines<J extends Job> {
  readonly #lines = new Map<Key, Line<J>>();
  readonly #letThrough: (job: J) => void;
  /** Two generations of the workers of idle keys. Dropping the older whole bounds the memory at O(1) for each use. */
  #recent = new Map<Key, number>();
  #older = new Map<Key, number>();

  constructor(letThrough: (job: J) => void) {
    this.#letThrough = letThrough;
  }

  isBusy(key: Key): boolean {
    return this.#lines.has(key);
  }

  workerOf(key: Key): number | undefined {
    return this.#lines.get(key)?.workerId ?? this.#recent.get(key) ?? this.#older.get(key);
  }

  /** Call it when the key's active job is given to a worker. */
  bind(key: Key, workerId: number): void {
    this.#lines.get(key)!.workerId = workerId;
  }

  enter(key: Key, job: J): void {
    let line = this.#lines.get(key);
    if (!line) {
      line = { waiting: new JobList<J>(undefined), active: undefined, holder: undefined, workerId: undefined };
      this.#lines.set(key, line);
    }
    if (line.holder && line.holder === job.keyHolder) line.waiting.unshift(job);
    else line.waiting.push(job);
    this.#advance(key, line);
  }

  /** Call it when `job` has ended and is in no place. */
  leave(key: Key, job: J): void {
    const line = this.#lines.get(key)!;
    if (line.active === job) line.active = undefined;
    this.#advance(key, line);
  }

  /** Call it when `holder` will make no further attempt. */
  release(key: Key, holder: object): void {
    const line = this.#lines.get(key);
    if (line?.holder !== holder) return;
    line.holder = undefined;
    this.#advance(key, line);
  }

  /** The jobs behind the active one of a busy `key`, or of every key. */
  waitingJobs(key?: Key): J[] {
    const lines = key === undefined ? [...this.#lines.values()] : [this.#lines.get(key)!];
    return lines.flatMap((line) => line.waiting.toArray());
  }

  #advance(key: Key, line: Line<J>): void {
    const next = line.waiting.first;
    if (line.active || (line.holder && line.holder !== next?.keyHolder)) return;
    if (!next) return this.#retire(key, line);
    line.waiting.remove(next);
    line.active = next;
    line.holder = next.keyHolder;
    this.#letThrough(next);
  }

  #retire(key: Key, { workerId }: Line<J>): void {
    this.#lines.delete(key);
    if (workerId === undefined || this.#recent.set(key, workerId).size <= REMEMBERED_KEYS) return;
    this.#older = this.#recent;
    this.#recent = new Map();
  }
}
