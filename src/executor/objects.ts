// `executor.create`, and the handles that it gives. All that they do is a call with a `target`.
import { badOption } from "../base/checks.ts";
import { supportUsing } from "../base/dispose.ts";
import { ExecutorClosedError, ObjectLostError } from "../base/errors.ts";
import type { Exported } from "../base/exports.ts";
import { reportUnobserved } from "../base/report.ts";
import { Call } from "../calls/call.ts";
import { DirectCall } from "../calls/direct_call.ts";
import { streamCall } from "../calls/generator_stream.ts";
import { HostedObject, type Target } from "../calls/hosted_object.ts";
import { DEFAULT_SETTINGS, type Settings } from "../calls/settings.ts";
import type { PoolBackend } from "../pool/pool_backend.ts";
import type { Job } from "../scheduler/job.ts";
import { Task } from "../toolkit/task/task.ts";
import { DISPOSE, type Method } from "../wire/protocol.ts";

/** An object that has been made, and what frees it. */
class LiveObject extends HostedObject {
  readonly backend: PoolBackend;
  readonly name: string;
  methods: readonly Method[] = [];
  #disposed: Promise<void> | undefined;

  constructor(backend: PoolBackend, name: string) {
    super();
    this.backend = backend;
    this.name = name;
  }

  /** It comes after the calls made so far, as one more. It rejects only for the object's own clean-up. */
  dispose(): Promise<void> {
    return this.#disposed ??= this.#dispose();
  }

  async #dispose(): Promise<void> {
    const { calls, scheduler, loop } = this.backend;
    if (this.whyLost) return;
    this.whyLost = new Error(`The ${this.name} has been disposed.`);
    const settings = targeting(DEFAULT_SETTINGS, { object: this, member: DISPOSE });
    const run = (): Call => calls.accept(new Call(calls, `${this.name}.dispose`, [], settings), undefined);
    // It would overtake the calls that wait for their keys.
    const earlier = scheduler.keys.waitingJobs().filter(({ target }) => target?.object === this);
    try {
      await (earlier.length === 0 ? run() : calls.hold(() => Promise.all(earlier.map(whenEnded)).then(run)));
    } catch (error) {
      if (!(error instanceof ObjectLostError || error instanceof ExecutorClosedError)) throw error;
    } finally {
      scheduler.objects.evict(this);
      loop.request();
    }
  }
}

/** Every method of an object holds this, and so does every open call. Once it is collected, the object is freed. */
interface Handle {
  readonly object: LiveObject;
}

const handles = /* @__PURE__ */ new WeakMap<object, Handle>();
/** The pool holds an object that needs freeing. One that is gone may lead to its own handle, through an error's stack. */
let collector: FinalizationRegistry<WeakRef<LiveObject>> | undefined;

/** Makes an object in a worker with the class or function called `name`. */
export async function createObject(backend: PoolBackend, name: string, args: unknown[]): Promise<object> {
  const { calls, scheduler, loop } = backend;
  const object = new LiveObject(backend, name);
  const settings = targeting(DEFAULT_SETTINGS, { object, member: "create" });
  try {
    object.methods = await calls.submit(new Call(calls, name, args, settings)) as Method[];
  } catch (error) {
    scheduler.objects.evict(object);
    loop.request();
    throw error;
  }
  const handle = { object };
  (collector ??= new FinalizationRegistry(disposeCollected)).register(handle, new WeakRef(object));
  return remoteOf(handle, DEFAULT_SETTINGS);
}

/** The same object, with these settings for each call. Throws unless `remote` lives in a worker of `backend`. */
export function withSettings(backend: PoolBackend, remote: object, settings: Settings): object {
  const handle = handles.get(remote);
  if (handle?.object.backend === backend) return remoteOf(handle, settings);
  throw badOption("call an object", "object", "one that this executor has created", remote);
}

function whenEnded({ call }: Job): Promise<unknown> {
  return new Promise((resolve) => Task.internals.watchExit(call, () => resolve(undefined)));
}

function disposeCollected(reference: WeakRef<LiveObject>): void {
  const object = reference.deref();
  if (object && !object.whyLost) object.dispose().catch(reportUnobserved);
}

function targeting(settings: Settings, target: Target): Settings {
  // A priority would change the order of the calls.
  return { ...settings, target, isSpread: true, priority: 0 };
}

function remoteOf(handle: Handle, settings: Settings): object {
  const { object } = handle;
  const methods = object.methods.map((method, index) => {
    return [method[0], functionFor(object, method, targeting(settings, { object, member: index + 1, handle }))];
  });
  const remote = {
    ...supportUsing({ [Symbol.asyncDispose]: () => handle.object.dispose() }, "Symbol.asyncDispose"),
    [Symbol.toPrimitive]: () => `[object Remote ${object.name}]`,
    // Keeps Vue from putting it behind a Proxy, which `handles` would not know.
    [Symbol.toStringTag]: "Remote",
    ...Object.fromEntries(methods),
  };
  handles.set(remote, handle);
  return remote;
}

function functionFor(object: LiveObject, [method, isGenerator]: Method, settings: Settings): Exported {
  const { calls } = object.backend;
  const name = `${object.name}.${method}`;
  if (isGenerator) return (...args) => streamCall(calls, name, args, settings);
  return (...args) => {
    const call = new DirectCall(calls, name, args, settings);
    // `JSON.stringify` passes a key. If somebody awaits the call after all, that starts it.
    const isPrinting = method === "toJSON" && args.length === 1 && typeof args[0] === "string";
    return isPrinting ? call : call.start();
  };
}
