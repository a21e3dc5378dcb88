import { mayHoldReference } from "../values/packed_input.ts";
import { SharedValue } from "../values/shared_data.ts";
import type { Settings } from "./settings.ts";

/**
 * The `args` of one `map`. Each worker gets them once if it can keep them. Otherwise they go with each item, and so does
 * any that holds a SharedData or a callback, as only a call can.
 */
export class MapArguments {
  readonly settings: Pick<Settings, "isSpread" | "sharedArguments">;
  /** With a hole for each that the workers have. */
  readonly #withEachItem: readonly unknown[];

  constructor(args: readonly unknown[], workersKeepThem: boolean) {
    const goesWithItem = args.map((arg) => !workersKeepThem || mayHoldReference(arg));
    const kept = args.map((arg, index) => goesWithItem[index] ? undefined : arg);
    this.#withEachItem = args.map((arg, index) => goesWithItem[index] ? arg : undefined);
    this.settings = {
      isSpread: goesWithItem.includes(true),
      sharedArguments: goesWithItem.includes(false) ? new SharedValue(kept) : undefined,
    };
  }

  inputFor(item: unknown): unknown {
    return this.settings.isSpread ? [item, ...this.#withEachItem] : item;
  }

  /** Frees the workers' copies. Call it when no item is left to send. */
  dispose(): void {
    this.settings.sharedArguments?.dispose();
  }
}
