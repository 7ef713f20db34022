// The stock forms, and `embed` and `verify` without options, are read by hand. Loading commander, which reads every other
// call, would take them past their goals in docs/speed.md.
import { isStockForm, runStockForm } from "../stock.ts";

/** A file with one of these names is sealed as ./NAME. */
const SUBCOMMANDS = ["embed", "verify", "inspect", "diff", "extract", "cmake-path", "help"];

export async function main(args: readonly string[]): Promise<number> {
  const [first = "", ...rest] = args;
  if (!SUBCOMMANDS.includes(first) && isStockForm(args)) return runStockForm("incore", args);
  if (first === "embed" && areOnlyPaths(rest)) {
    const { embed } = await import("../commands/embed-command.ts");
    return embed(rest, {});
  }
  if (first === "verify" && areOnlyPaths(rest)) {
    const { verify } = await import("../commands/verify-command.ts");
    return verify(rest, {});
  }
  const { runSubcommand } = await import("../subcommands.ts");
  return runSubcommand(args);
}

function areOnlyPaths(args: readonly string[]): boolean {
  return args.length > 0 && !args.some((arg) => arg.startsWith("-"));
}
