// No pool at all, as the baseline of the workloads that compute.
import { PLAIN_TASKS } from "../work.js";

export const open = () => ({ run: (name, input) => PLAIN_TASKS[name](input) });
