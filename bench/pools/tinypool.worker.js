import { Tinypool } from "tinypool";
import * as work from "../work.js";

export { crunch, echo, increment, total } from "../work.js";
export const stamp = (buffer) => Tinypool.move(work.stamp(buffer));
export const lookUp = (index) => work.lookUp(Tinypool.workerData, index);
