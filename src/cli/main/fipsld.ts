// Stands in for the compiler. It has no options of its own, and loads the sealing code only for a final link.
import { isFinalLink } from "../../link/arguments.ts";
import { parseInvocation, runCompiler } from "../../link/compiler.ts";
import { runWrapper } from "../wrapper.ts";

export function main(args: readonly string[]): Promise<number> {
  return runWrapper("fipsld", async (warn) => {
    const call = parseInvocation(args);
    if (!isFinalLink(call.args)) {
      await runCompiler(call);
      return undefined;
    }
    const { link } = await import("../../link/unix-link.ts");
    const [, startedAs = ""] = process.argv;
    return link(call, startedAs, warn);
  });
}
