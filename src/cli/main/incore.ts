// The stock forms follow every link, and are read by hand. Every other call is commander's.
import { isStockForm, runStockForm } from "../stock.ts";

/** A file with one of these names is sealed as ./NAME. */
const SUBCOMMANDS = ["embed", "verify", "inspect", "diff", "extract", "cmake-path", "help"];

export async function main(args: readonly string[]): Promise<number> {
  const [first = ""] = args;
  if (!SUBCOMMANDS.includes(first) && isStockForm(args)) return runStockForm("incore", args);
  const { runSubcommand } = await import("../subcommands.ts");
  return runSubcommand(args);
}
