import type { LinkReport } from "../link/sealers.ts";
import { renderFindings } from "../report/finding-lines.ts";
import { complain, EXIT } from "./exit.ts";
import { stderr } from "./stdio.ts";

/** Prints what sealing a link's output had to say, and gives the exit code for it. */
export function printLinkReport(command: string, { refused, removed, results, warnings }: LinkReport): number {
  stderr.write(renderFindings(results, stderr.style()));
  for (const warning of warnings) complain(command, `warning: ${warning}`);
  if (!refused) return EXIT.ok;
  complain(command, `the output could not be sealed${removed ? ", and was removed" : ""}`);
  return EXIT.failed;
}
