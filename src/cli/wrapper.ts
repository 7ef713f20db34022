// How fipsld and fipslink end: as the program that failed ended, or with what sealing had to say.
import { constants } from "node:os";
import { CheckFailure, ProgramFailure } from "../link/failures.ts";
import { removeScratch } from "../link/scratch.ts";
import type { LinkReport } from "../link/sealers.ts";
import type { Warn } from "../link/watch-output.ts";
import { complain, EXIT } from "./exit.ts";

const SIGNAL_EXIT_BASE = 128;

/** `work` gives no report if it only passed the call on. */
export async function runWrapper(name: string, work: (warn: Warn) => Promise<LinkReport | undefined>): Promise<number> {
  try {
    const report = await work((warning) => complain(name, `warning: ${warning}`)).finally(removeScratch);
    if (!report) return EXIT.ok;
    const { printLinkReport } = await import("./link-report.ts");
    return printLinkReport(name, report);
  } catch (error) {
    if (error instanceof ProgramFailure) return endLike(error.status);
    if (!(error instanceof CheckFailure)) throw error;
    complain(name, error.message);
    return EXIT.failed;
  }
}

function endLike(status: number | NodeJS.Signals): number {
  if (typeof status === "number") return status;
  if (process.platform !== "win32") {
    // Taking the last listener away restores the system's default, also where Node had its own.
    if (status !== "SIGKILL") process.on(status, () => {}).removeAllListeners(status);
    process.kill(process.pid, status);
  }
  return SIGNAL_EXIT_BASE + constants.signals[status];
}
