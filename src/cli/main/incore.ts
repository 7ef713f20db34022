// The legacy commands, and `embed` and `verify` without options, are parsed by hand. Loading commander, which parses
// every other call, would make them miss their start-up times in docs/speed.md.
import { existsSync } from "node:fs";
import { isLegacyCommand, runLegacyCommand } from "../legacy-commands.ts";

/** A file with one of these names is sealed as ./NAME. */
const SUBCOMMANDS = ["embed", "verify", "inspect", "diff", "extract", "cmake-path", "help"];

export async function main(args: readonly string[]): Promise<number> {
  const [first = "", ...rest] = args;
  if (!isSubcommand(args) && isLegacyCommand(args)) return runLegacyCommand("incore", args);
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

/** `incore audit` alone has sealed a file of that name since before there was such a subcommand. */
function isSubcommand([first = "", ...rest]: readonly string[]): boolean {
  if (first === "audit") return rest.length > 0 || !existsSync(first);
  return SUBCOMMANDS.includes(first);
}

function areOnlyPaths(args: readonly string[]): boolean {
  return args.length > 0 && !args.some((arg) => arg.startsWith("-"));
}
