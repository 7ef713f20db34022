import { stockProgram } from "../stock.ts";

export const main = stockProgram("incore6x");
