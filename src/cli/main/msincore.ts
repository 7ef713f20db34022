import { stockProgram } from "../stock.ts";

export const main = stockProgram("msincore");
