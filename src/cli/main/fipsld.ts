// Stands in for the compiler. It has no options of its own, and loads the sealing code only for a final link.
import { isFinalLink } from "../../link/arguments.ts";
import { passThrough, readCall } from "../../link/compiler.ts";
import { runWrapper } from "../wrapper.ts";

runWrapper("fipsld", async () => {
  const [, self = "", ...argv] = process.argv;
  const call = readCall(argv);
  if (isFinalLink(call.args)) return (await import("../../link/fipsld.ts")).link(call, self);
  await passThrough(call);
  return undefined;
});
