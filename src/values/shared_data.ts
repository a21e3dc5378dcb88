import { checkType } from "../base/checks.ts";
import { supportUsing } from "../base/dispose.ts";
import { TaskStateError } from "../base/errors.ts";

let lastId = 0;
let liveCount = 0;
let collector: FinalizationRegistry<SharedValue> | undefined;

/** Whether any SharedData exists. If not, nobody has to search it. */
export function isSharedDataInUse(): boolean {
  return liveCount > 0;
}

function onCollected(value: SharedValue): void {
  liveCount--;
  value.dispose();
}

/** The value behind a SharedData. It outlives that for as long as submitted tasks need it. */
export class SharedValue {
  readonly id: number = ++lastId;
  /** Called when it is freed. Each frees the copy in one worker. */
  readonly freeListeners: Set<(value: SharedValue) => void> = new Set();
  data: unknown;
  isDisposed = false;
  /** A worker's copy belongs to the host: a task that disposed of it would break the next. */
  isCopy = false;
  #uses = 1;

  constructor(data: unknown) {
    this.data = data;
  }

  retain(): void {
    this.#uses++;
  }

  release(): void {
    if (--this.#uses > 0) return;
    this.data = undefined;
    for (const free of this.freeListeners) free(this);
    this.freeListeners.clear();
  }

  dispose(): void {
    if (this.isDisposed) return;
    this.isDisposed = true;
    this.release();
  }
}

/**
 * A large value that many tasks read. It is cloned at most once per worker, and only to workers that need it.
 *
 * It may be a task's input, or sit anywhere in the input's plain objects and arrays. Treat the value as immutable.
 *
 * ```ts
 * import { SharedData } from "@scope/async-task";
 *
 * using words = new SharedData(["parallel", "serial"]);
 * const index = words.derive("index", (list) => new Set(list));
 * console.log(index.has("serial")); // true
 * ```
 */
export class SharedData<T> implements Disposable {
  /** @internal */
  static readonly supportsUsing: unknown = /* @__PURE__ */ supportUsing(this);
  /** @internal */
  static readonly internals: { valueBehind(data: SharedData<unknown>): SharedValue } = {
    valueBehind: (data) => data.#value,
  };

  readonly #value: SharedValue;
  #derived: Map<string, unknown> | undefined;
  /**
   * Makes structured cloning fail, where it would otherwise deliver an empty object. No subclass has such a name.
   * @internal
   */
  readonly "cannot be cloned": symbol = Symbol("SharedData");

  /** Wraps `value`. Nothing is copied until a task needs it. */
  constructor(value: T) {
    this.#value = new SharedValue(value);
    liveCount++;
    (collector ??= new FinalizationRegistry(onCollected)).register(this, this.#value);
  }

  /** @internal Keeps Vue from putting it behind a Proxy, which has no private fields. */
  get [Symbol.toStringTag](): string {
    return "SharedData";
  }

  /** The value: the original on the host, the worker's own copy in a task. Throws `TaskStateError` after disposal. */
  get data(): T {
    if (this.#value.isDisposed) throw new TaskStateError("Cannot read a SharedData after dispose(): create a new one");
    return this.#value.data as T;
  }

  /** Returns `build(data)`, computed once per worker for each `key`: an index, a parsed model. */
  derive<D>(key: string, build: (data: T) => D): D {
    checkType("derive from SharedData", "key", key, "string");
    checkType("derive from SharedData", "build", build, "function");
    const derived = this.#derived ??= new Map();
    if (!derived.has(key)) derived.set(key, build(this.data));
    return derived.get(key) as D;
  }

  /** Frees the value in every worker, once the tasks already submitted with it have ended. In a task it does nothing. */
  dispose(): void {
    if (this.#value.isCopy) return;
    this.#derived = undefined;
    this.#value.dispose();
  }

  /** Calls {@linkcode SharedData.dispose}. */
  [Symbol.dispose](): void {
    this.dispose();
  }
}
