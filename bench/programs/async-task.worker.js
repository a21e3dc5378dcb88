import { defineTasks } from "../../dist/worker.js";
import * as work from "./work.js";

export default defineTasks({ ...work }, { url: import.meta.url });
