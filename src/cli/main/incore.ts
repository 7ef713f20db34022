import { run } from "../run.ts";
import { stockForm } from "../stock.ts";

/** A file with one of these names is sealed as ./NAME. */
const COMMANDS = ["embed", "verify", "inspect", "diff", "extract", "cmake-path", "help"];

const args = process.argv.slice(2);
const stock = COMMANDS.includes(args[0] ?? "") ? undefined : stockForm("incore", args);
run("incore", stock ?? (async () => (await import("../program.ts")).runProgram(args)));
