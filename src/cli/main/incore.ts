// The calls that follow every link: the stock forms, and a plain `embed`.
import { embed } from "../commands/embed-command.ts";
import { plainCall } from "../plain.ts";
import { run } from "../run.ts";
import { stockForm } from "../stock.ts";

/** A file with one of these names is sealed as ./NAME. */
const COMMANDS = ["embed", "verify", "inspect", "diff", "extract", "cmake-path", "help"];

const args = process.argv.slice(2);
const stock = COMMANDS.includes(args[0] ?? "") ? undefined : stockForm("incore", args);
const plain = plainCall("embed", args);
if (stock) run("incore", stock);
else if (plain) run("incore", () => embed(plain.paths, { json: plain.json }));
else load("incore-commands");
