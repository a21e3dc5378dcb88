import { type Container, type Job, precedes } from "./job.ts";
import { JobList } from "./job_list.ts";

/**
 * Jobs by priority and then by order. The usual job, which belongs at the end, goes in a list at O(1). Any other goes in
 * a binary heap at O(log n).
 */
export class JobQueue<J extends Job> implements Container<J> {
  readonly #list = new JobList<J>();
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
    job.container = this;
    this.#settle(job, this.#heap.length);
  }

  remove(job: J): void {
    const filler = this.#heap.pop()!;
    if (filler !== job) this.#settle(filler, job.heapIndex);
    job.container = undefined;
  }

  /** In no particular order. */
  toArray(): J[] {
    return this.#list.toArray().concat(this.#heap);
  }

  /** Puts `job` in the heap, moving the gap at `index` up or down to where it belongs. */
  #settle(job: J, index: number): void {
    const heap = this.#heap;
    while (index > 0) {
      const parent = (index - 1) >> 1;
      if (!precedes(job, heap[parent])) break;
      this.#put(heap[parent], index);
      index = parent;
    }
    while (2 * index + 1 < heap.length) {
      let child = 2 * index + 1;
      if (child + 1 < heap.length && precedes(heap[child + 1], heap[child])) child++;
      if (precedes(job, heap[child])) break;
      this.#put(heap[child], index);
      index = child;
    }
    this.#put(job, index);
  }

  #put(job: J, index: number): void {
    this.#heap[index] = job;
    job.heapIndex = index;
  }
}
