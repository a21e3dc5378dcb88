import { Job } from "../../src/scheduler/job.ts";

/** The arrows of the diagram in docs/architecture.md. */
const NEXT_STATES = {
  queued: ["ahead", "booked", "running", "done"],
  ahead: ["running", "queued", "cancelling", "done"],
  booked: ["running", "queued", "cancelling", "done"],
  running: ["suspended", "awaiting", "queued", "cancelling", "done"],
  suspended: ["running", "awaiting", "cancelling", "done"],
  awaiting: ["running", "cancelling", "done"],
  cancelling: ["done"],
  done: [],
};

export const ALL_MOVES = Object.entries(NEXT_STATES).flatMap(([from, next]) => next.map((to) => `${from} to ${to}`));

/** Tells `onMove` of each change in the state of any job. Returns the function that ends this. */
export function watchJobStates(onMove) {
  const { moveTo } = Job.prototype;
  Job.prototype.moveTo = function (state, container) {
    if (state !== this.state) onMove(`${this.state} to ${state}`, NEXT_STATES[this.state].includes(state));
    moveTo.call(this, state, container);
  };
  return () => Job.prototype.moveTo = moveTo;
}
