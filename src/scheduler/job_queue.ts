import { type Job, type Place, precedes } from "./job.ts";
import { JobList } from "./job_list.ts";

/**
 * Jobs by priority and then by order. The usual job, which belongs at the end, goes in a list at O(1). Any other goes in
 * a binary heap at O(log n).
 */
export class JobQueue<J extends Job> implements Place {
  readonly #list = new JobList<J>(undefined);
  readonly #heap: J[] = [];

  get size(): number {
    return this.#list.size + this.#heap.length;
  }

  peek(): J | undefined {
    const { first } = this.#list;
    if (this.#heap.length === 0) return first;
    return first && precedes(first, this.#heap[0]) ? first : this.#heap[0];
  }

  push(job: J): void {
    const { last } = this.#list;
    if (job.priority === 0 && (!last || last.order < job.order)) return this.#list.push(job);
    job.place = this;
    this.#settle(job, this.#heap.length);
  }

  remove(job: J): void {
    const filler = this.#heap.pop()!;
    if (filler !== job) this.#settle(filler, job.heapIndex);
    job.place = undefined;
  }

  /** In no particular order. */
  toArray(): J[] {
    return this.#list.toArray().concat(this.#heap);
  }

  /** Puts `job` in the heap, moving the gap at `index` up or down to where it belongs. */
  #settle(job: J, index: number): void {
    const heap = this.#heap;
    while (index > 0 && precedes(job, heap[(index - 1) >> 1])) index = this.#move((index - 1) >> 1, index);
    for (let child; (child = 2 * index + 1) < heap.length; index = this.#move(child, index)) {
      if (child + 1 < heap.length && precedes(heap[child + 1], heap[child])) child++;
      if (precedes(job, heap[child])) break;
    }
    (heap[index] = job).heapIndex = index;
  }

  #move(from: number, to: number): number {
    (this.#heap[to] = this.#heap[from]).heapIndex = to;
    return from;
  }
}
