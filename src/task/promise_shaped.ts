/**
 * A base class that gives tasks the prototype of a promise without the cost, or the eagerness, of being one.
 * @ignore
 */
export const PromiseShaped: new () => object = /* @__PURE__ */ (() => {
  function PromiseShaped(): void {}
  PromiseShaped.prototype = Promise.prototype;
  return PromiseShaped as unknown as new () => object;
})();
