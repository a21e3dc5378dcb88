/** Deno ends a thread at its limit but tells nobody, which would leave callers hanging. Bun ignores the limit. */
export const NO_MEMORY_LIMIT =
  'it needs Node, and workers that the executor creates from a URL, or isolation: "process"';
