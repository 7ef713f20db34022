import { run, usage } from "../run.ts";
import { stockForm } from "../stock.ts";

const USAGE = `usage: msincore FILE             seal in place, silently
       msincore -dso|-exe FILE   print the fingerprint, and write nothing
`;

const args = process.argv.slice(2);
run("msincore", stockForm("msincore", args) ?? (() => usage(USAGE, args)));
