// `incore verify`: prints the verdicts, and writes the report files that were asked for.
import { IncoreError } from "../../api/errors.ts";
import type { VerifyOptions } from "../../api/options.ts";
import type { Report } from "../../api/result.ts";
import { type Verification, verifyInputs } from "../../operations/verify.ts";
import { EXIT, explain } from "../exit.ts";
import { workerScript } from "../worker-script.ts";
import { checkDistinctPaths, checkReportPath, startOf, writeReport } from "./report-file.ts";
import { type ReportFile, type ReportOptions, type RunInfo, requestedReports } from "./report-formats.ts";
import { type PrintOptions, printerFor } from "./verify-printer.ts";

export interface VerifyCommandOptions extends VerifyOptions, PrintOptions, ReportOptions {
  readonly trust?: readonly string[];
  readonly pid?: number;
  readonly jobs?: number;
}

/** What the chosen outputs need of the scan. */
type ScanNeeds = Pick<Verification, "workerScript" | "withLayout" | "streaming">;

export function verify(paths: readonly string[], options: VerifyCommandOptions): Promise<number> {
  return withReportFiles(paths, options, [], (needs) => verifyAndPrint(paths, options, needs));
}

/** Runs `scan`, writes the report files, and returns the exit code. No report may replace one of `otherInputs`. */
export async function withReportFiles(
  paths: readonly string[],
  options: VerifyCommandOptions,
  otherInputs: readonly string[],
  scan: (needs: ScanNeeds) => Promise<Report>,
): Promise<number> {
  const files = requestedReports(options);
  const failedRun: RunInfo = { paths, pid: options.pid, strict: options.strict, exitCode: EXIT.unusable };
  const inputs = [...inputsOf(paths, options), ...otherInputs];
  // A report that records failures is checked first, so that it can record a bad path of another.
  for (const { path } of files.filter(({ failure }) => failure)) checkReportPath(path, inputs);
  checkDistinctPaths(files);
  await invalidateEarlierReports(files, failedRun);
  const unwritten = [...files];
  try {
    for (const { path } of files.filter(({ failure }) => !failure)) checkReportPath(path, inputs);
    const report = await scan({
      workerScript,
      withLayout: files.some(({ needsLayout }) => needsLayout),
      streaming: !options.json && files.length === 0,
    });
    const exitCode = exitCodeOf(report);
    for (const { path, render } of files) {
      // If writing is refused because the path is an input, the refusal must not be written there either.
      unwritten.shift();
      await writeReport(path, await render(report, { ...failedRun, exitCode }), report);
    }
    return exitCode;
  } catch (error) {
    await recordFailure(
      unwritten,
      error instanceof IncoreError ? error.message : `internal error: ${error}`,
      failedRun,
    );
    throw error;
  }
}

/** An earlier run's report must not be taken for this run's, even if this one is killed. */
async function invalidateEarlierReports(files: readonly ReportFile[], run: RunInfo): Promise<void> {
  for (const { path, failure } of files) {
    if (!failure || !(await failure.isEarlierReport(startOf(path)))) continue;
    await writeReport(path, await failure.render("the run did not finish", run));
  }
}

async function recordFailure(files: readonly ReportFile[], cause: string, run: RunInfo): Promise<void> {
  for (const { path, failure } of files) {
    try {
      if (failure) await writeReport(path, await failure.render(cause, run));
    } catch (error) {
      // A failure to write must not hide the one that was to be recorded.
      explain("incore", error);
    }
  }
}

function inputsOf(paths: readonly string[], { trust = [], map, canister, config }: VerifyCommandOptions): string[] {
  return [...paths, ...trust, map, canister, config].filter((path) => path !== undefined);
}

async function verifyAndPrint(
  paths: readonly string[],
  options: VerifyCommandOptions,
  needs: ScanNeeds,
): Promise<Report> {
  const { pid } = options;
  const hasPaths = paths.length > 0;
  const hasPid = pid !== undefined;
  if (hasPaths === hasPid)
    throw new IncoreError("usage", "verify takes either paths or --pid; see incore verify --help");

  const printer = printerFor(options);
  const verification: Verification = { ...options, ...printer.listener, ...needs };
  const report = hasPid ? await verifyRunning(pid, verification) : await verifyInputs(paths, verification);
  printer.finish(report);
  return report;
}

async function verifyRunning(pid: number, options: Verification): Promise<Report> {
  const { verifyPid } = await import("../../operations/verify-process.ts");
  return verifyPid(pid, options);
}

export function exitCodeOf({ ok, problems }: Report): number {
  if (problems.length > 0) return EXIT.unusable;
  return ok ? EXIT.ok : EXIT.failed;
}
