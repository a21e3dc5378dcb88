/**
 * Raise it with any change to what a host and its worker say to each other. The names of workers and the messages of the
 * handshake carry it, which keeps copies of the library with another protocol apart.
 */
const PROTOCOL_VERSION = 4;

/** A call that is marked as pure lets a bundler drop the constant, which a template would not. */
function marked(word: string): string {
  return `async-task-${PROTOCOL_VERSION}:${word}`;
}

/** Starts the names of workers and the messages of the handshake. */
export const PREFIX: string = /* @__PURE__ */ marked("");

/** Host to a browser worker that may not have got its name: "are you mine?" */
export const GREETING: string = /* @__PURE__ */ marked("greeting");

/** Worker to host: "I am listening". Anything sent earlier may be lost. */
export const HELLO: string = /* @__PURE__ */ marked("hello");

/** The key of a message by which a standard Worker of Bun reports an uncaught error, which Bun would pass on as text. */
export const FAILURE_KEY: string = /* @__PURE__ */ marked("failure");
