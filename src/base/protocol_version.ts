/**
 * Raise it with any change to what a host and its worker say to each other. The names of workers and the messages of the
 * handshake carry it, which keeps copies of the library with another protocol apart.
 */
const PROTOCOL_VERSION = 3;

/** Starts the names of workers and the messages of the handshake. */
export const PREFIX = `async-task-${PROTOCOL_VERSION}:` as const;

/** Host to a browser worker that may not have got its name: "are you mine?" */
export const GREETING = `${PREFIX}greeting` as const;

/** Worker to host: "I am listening". Anything sent earlier may be lost. */
export const HELLO = `${PREFIX}hello` as const;

/** The key of a message by which a standard Worker of Bun reports an uncaught error, which Bun would pass on as text. */
export const FAILURE_KEY = `${PREFIX}failure` as const;
