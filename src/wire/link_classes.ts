import { orElse } from "../base/untrusted.ts";
import type { ListedClass } from "../values/class_list.ts";
import {
  type ClassIndex,
  indexClasses,
  mayHoldInstance,
  type PackedValue,
  packInstances,
  unpackInstances,
} from "../values/instances.ts";

type WithIndexes = [packed: PackedValue, classIndexes: number[]];

/** The user's classes on one end of a link. The other end has the same list, in the same order. */
export class LinkClasses {
  readonly byPrototype: ClassIndex;
  readonly #list: readonly ListedClass[];

  constructor(list: readonly ListedClass[]) {
    this.#list = list;
    this.byPrototype = indexClasses(list);
  }

  /** Whether `value` has to be packed, or searching it fails. */
  mayBeIn(value: unknown): boolean {
    return orElse(() => mayHoldInstance(value, this.byPrototype), true);
  }

  /** What to send in place of `value`, if that holds an instance. */
  pack(value: unknown): WithIndexes | undefined {
    const found = packInstances(value, this.byPrototype);
    return found && [found.packed, found.classes.map((listed) => this.#list.indexOf(listed))];
  }

  unpack(sent: unknown): unknown {
    const [packed, classIndexes] = sent as WithIndexes;
    return unpackInstances(packed, classIndexes.map((index) => this.#list[index]));
  }
}
