import { defineTasks } from "../../dist/mod.js";
import * as work from "./work.js";

export default defineTasks({ ...work }, { url: import.meta.url });
