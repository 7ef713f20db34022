// Every other call of `incore`.
import { plainCall } from "../plain.ts";
import { run } from "../run.ts";

const args = process.argv.slice(2);
const plain = plainCall("verify", args);
run("incore", async () =>
  plain
    ? (await import("../commands/verify-command.ts")).verify(plain.paths, { json: plain.json })
    : (await import("../subcommands.ts")).runProgram(args),
);
