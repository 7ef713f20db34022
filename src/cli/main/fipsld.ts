// Stands in for the compiler. It has no options of its own, and loads the sealing code only for a final link.
import { isFinalLink, parseCommandLine } from "../../link/arguments.ts";
import { passThrough, readCall } from "../../link/compiler.ts";
import { runWrapper } from "../wrapper.ts";

runWrapper("fipsld", async () => {
  const argv = process.argv.slice(2);
  const commandLine = parseCommandLine(argv);
  if (isFinalLink(commandLine.args)) load("fipsld-link");
  else await passThrough(readCall(argv, commandLine));
  return undefined;
});
