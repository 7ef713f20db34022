import { usage } from "../exit.ts";
import { isStockForm, runStockForm } from "../stock.ts";

const USAGE = `usage: msincore FILE             seal in place, silently
       msincore -dso|-exe FILE   print the fingerprint, and write nothing
`;

export function main(args: readonly string[]): number {
  return isStockForm(args) ? runStockForm("msincore", args) : usage(USAGE, args);
}
