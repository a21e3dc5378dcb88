/** `queueMicrotask`, but out of the reach of fake timers. */
export function microtask(callback: () => void): void {
  Promise.resolve().then(callback);
}
