// A part that waits in a worker may be taken back by the caller. Whoever claims its ticket first has it.

export function newTicket(): Int32Array {
  return new Int32Array(new SharedArrayBuffer(4));
}

export function claim(ticket: Int32Array): boolean {
  return Atomics.exchange(ticket, 0, 1) === 0;
}
