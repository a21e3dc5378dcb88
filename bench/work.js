// The task functions, which every library runs unchanged.

export const increment = (n) => n + 1;

export const total = ({ id, name, values }) => ({ id, name: `${name}!`, values: values.map((value) => value + 1) });

/** Fixed work and not a fixed time, so that a thread that is pushed off its core gains nothing by it. */
export function crunch(steps) {
  let state = 1;
  // In short calls, because one long loop runs at a speed that hangs on when the engine happened to compile it.
  for (let left = steps; left > 0; left -= 500) state = mix(state, Math.min(left, 500));
  return state;
}

/** Stays within 30 bits, so that no engine boxes a number. */
function mix(state, steps) {
  for (let i = 0; i < steps; i++) state = ((state & 0xffff) * 9301 + (state >> 7) + 1) & 0x3fffffff;
  return state;
}

export const echo = (value) => value;

export function stamp(buffer) {
  new Uint8Array(buffer)[0]++;
  return buffer;
}

export const lookUp = (dictionary, index) => dictionary[index];

/** 8 MB of text. */
export const makeDictionary = () => Array.from({ length: 250_000 }, (_, index) => wordAt(index));

export const wordAt = (index) => `${index}`.padStart(32, "w");

export const PLAIN_TASKS = { increment, total, crunch, echo };
