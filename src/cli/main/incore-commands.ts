import { runProgram } from "../program.ts";
import { run } from "../run.ts";

run("incore", () => runProgram(process.argv.slice(2)));
