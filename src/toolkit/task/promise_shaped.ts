/**
 * A base class that gives tasks the prototype of a promise without the cost, or the eagerness, of being one.
 * @ignore
 */
export const PromiseShaped: new () => object = /* @__PURE__ */ (() => {
  function PromiseShaped(): void {}
  PromiseShaped.prototype = Promise.prototype;
  return PromiseShaped as unknown as new () => object;
})();

/** A promise that follows `value` if that is a thenable. It reads `then` only once, as Promises/A+ demands. */
export function adopt(value: unknown): Promise<unknown> | undefined {
  const then = Object(value) === value && (value as PromiseLike<unknown>).then;
  if (typeof then === "function") return new Promise((resolve, reject) => then.call(value, resolve, reject));
}
