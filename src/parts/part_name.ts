/** The name of the task. It is also the `setupInput` that asks a worker for it, so that no other executor sees it. */
export const PART_TASK = "parallel loop";
