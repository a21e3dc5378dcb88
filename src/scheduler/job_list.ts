import type { Container, Job } from "./job.ts";
import type { WorkerLoad } from "./worker_load.ts";

/** Jobs in a row, with O(1) removal from anywhere. */
export class JobList<J extends Job> implements Container<J> {
  readonly load: WorkerLoad<J> | undefined;
  first: J | undefined;
  last: J | undefined;
  size = 0;

  constructor(load?: WorkerLoad<J>) {
    this.load = load;
  }

  push(job: J): void {
    this.#insert(job, this.last, undefined);
  }

  unshift(job: J): void {
    this.#insert(job, undefined, this.first);
  }

  remove(job: J): void {
    const { previous, next } = job;
    if (previous) previous.next = next;
    else this.first = next;
    if (next) next.previous = previous;
    else this.last = previous;
    job.container = undefined;
    job.previous = undefined;
    job.next = undefined;
    this.size--;
  }

  toArray(): J[] {
    const jobs = [];
    for (let job = this.first; job; job = job.next) jobs.push(job);
    return jobs;
  }

  #insert(job: J, previous: J | undefined, next: J | undefined): void {
    job.container = this;
    job.previous = previous;
    job.next = next;
    if (previous) previous.next = job;
    else this.first = job;
    if (next) next.previous = job;
    else this.last = job;
    this.size++;
  }
}
