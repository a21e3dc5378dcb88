import type { HostedObject } from "../calls/hosted_object.ts";
import type { Container, Job } from "./job.ts";
import { JobList } from "./job_list.ts";
import type { WorkerLoad } from "./worker_load.ts";

/** Knows the worker of each object. Unlike a key an object never moves, so its calls run there or nowhere. */
export class ObjectHomes<J extends Job> {
  /** The jobs whose object has no worker: it has yet to be made, or is gone. */
  readonly homeless: JobList<J> = new JobList();
  readonly #homes = new Map<HostedObject, WorkerLoad<J>>();

  homeOf(object: HostedObject): WorkerLoad<J> | undefined {
    return this.#homes.get(object);
  }

  /** Where `job` has to wait. One that makes an object is queued again only if it has to find another worker. */
  queueFor(job: J): Container<J> {
    const { object, member } = job.target!;
    if (member === "create") this.evict(object);
    return this.#homes.get(object)?.objectCalls ?? this.homeless;
  }

  /** Finds a worker for the object that `job` makes. Returns false if the job has to wait for one. */
  house(job: J, workers: readonly WorkerLoad<J>[], mayGetNewWorker: boolean): boolean {
    let best: WorkerLoad<J> | undefined;
    for (const worker of workers) {
      if (!worker.isUsedUp && !worker.isInDoubt && (!best || suitsBetter(worker, best))) best = worker;
    }
    if (!best || (best.objects.size > 0 && mayGetNewWorker)) return false;
    const { object } = job.target!;
    // A worker may have been lost before it began to make it.
    object.whyLost = undefined;
    this.#homes.set(object, best);
    best.objects.add(object);
    job.moveTo("queued", best.objectCalls);
    return true;
  }

  evict(object: HostedObject): void {
    this.#homes.get(object)?.objects.delete(object);
    this.#homes.delete(object);
  }
}

function suitsBetter<J extends Job>(worker: WorkerLoad<J>, other: WorkerLoad<J>): boolean {
  return worker.objects.size === other.objects.size
    ? worker.busy < other.busy
    : worker.objects.size < other.objects.size;
}
