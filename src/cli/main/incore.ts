// The calls that follow every link: the stock forms, and `embed` with no options. The rest go to commander.
import { embed } from "../commands/embed.ts";
import { run } from "../run.ts";
import { stockForm } from "../stock.ts";

/** A file with one of these names is sealed as ./NAME. */
const COMMANDS = ["embed", "verify", "inspect", "diff", "extract", "cmake-path", "help"];

const args = process.argv.slice(2);
const [first = "", ...paths] = args;
const stock = COMMANDS.includes(first) ? undefined : stockForm("incore", args);
if (stock) run("incore", stock);
else if (first === "embed" && paths.length > 0 && !paths.some((path) => path.startsWith("-")))
  run("incore", () => embed(paths, {}));
else load("incore-commands");
