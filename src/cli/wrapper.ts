// How fipsld and fipslink end: as the program that failed ended, or with what sealing had to say.
import { constants } from "node:os";
import { CheckFailure, ProgramFailure } from "../link/failures.ts";
import { removeScratch } from "../link/scratch.ts";
import type { LinkReport } from "../link/sealers.ts";
import { complain, EXIT, run, stderr } from "./run.ts";

const SIGNAL_EXIT_BASE = 128;

export function runWrapper(name: string, main: () => Promise<LinkReport | undefined>): void {
  run(name, async () => {
    try {
      const report = await main().finally(removeScratch);
      return report ? await print(name, report) : EXIT.ok;
    } catch (error) {
      if (error instanceof ProgramFailure) return endLike(error.status);
      if (!(error instanceof CheckFailure)) throw error;
      complain(name, error.message);
      return EXIT.failed;
    }
  });
}

async function print(name: string, { refused, results, warnings }: LinkReport): Promise<number> {
  const { renderFindings } = await import("../report/finding-lines.ts");
  stderr.write(renderFindings(results, stderr.style()));
  for (const warning of warnings) complain(name, `warning: ${warning}`);
  if (refused) complain(name, "the output could not be sealed, and was removed");
  return refused ? EXIT.failed : EXIT.ok;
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
