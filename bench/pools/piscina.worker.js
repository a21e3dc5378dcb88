import { Piscina } from "piscina";
import * as work from "../work.js";

export { crunch, echo, increment, total } from "../work.js";
export const stamp = (buffer) => Piscina.move(work.stamp(buffer));
export const lookUp = (index) => work.lookUp(Piscina.workerData, index);
