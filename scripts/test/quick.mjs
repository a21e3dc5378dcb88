// What `npm test` runs: the whole API on Node, and a short run elsewhere. All of it is in `npm test -- all` too.

/** These start whole programs by the dozen, or thousands of workers. */
const LONG = /\/(programs|two_way_programs|recipes|endings|process_\w+)\.server\.|\/chaos\./;
/** These go through the corners of what other files test in the main. */
const CORNERS = /\/(awkward_errors|combinations|(context|files|habits|link)\.server)\./;
const SHORT_RUN =
  /executor\/(run|channel|module_tasks|lifetime)\.|parallel\/(loops|lines)\.|toolkit\/(task|stream|token)\./;

/** The targets, each with the test for its files. */
export const QUICK_FILES = {
  node: (file) => !LONG.test(file) && !CORNERS.test(file),
  deno: (file) => SHORT_RUN.test(file),
  bun: (file) => SHORT_RUN.test(file),
  chromium: (file) => SHORT_RUN.test(file),
};

export const QUICK_VARIABLES = { TEST_MODES: "one", MODEL_HISTORIES: "100", TEST_FILES_AT_ONCE: "2" };
