// Stands in for `node:test` in a browser.
const TIME_LIMIT_MS = 60_000;
const tests = [];

export function test(name, ...rest) {
  const [options, body] = rest.length === 1 ? [{}, ...rest] : rest;
  tests.push({ name, body, skip: options.skip });
}

/** Loads a test file and runs its tests. An error that reaches the page fails the test that is running. */
export async function runFile(url, isIsolated) {
  if (crossOriginIsolated !== isIsolated) {
    return [{ name: url, error: `crossOriginIsolated is ${crossOriginIsolated}` }];
  }
  let fail;
  addEventListener("error", (event) => fail?.(event.error ?? event.message));
  addEventListener("unhandledrejection", (event) => fail?.(event.reason));
  await import(url);
  const outcomes = [];
  for (const { name, body, skip } of tests) {
    if (skip) {
      outcomes.push({ name, skip });
      continue;
    }
    const timer = setTimeout(() => fail(new Error("The test did not end")), TIME_LIMIT_MS);
    try {
      await new Promise((resolve, reject) => Promise.resolve(body()).then(resolve, fail = reject));
      outcomes.push({ name });
    } catch (error) {
      outcomes.push({ name, error: `${error}\n${error?.stack}` });
    }
    clearTimeout(timer);
  }
  return outcomes;
}
