import { IncoreError } from "../../api/errors.ts";
import type { VerifyOptions } from "../../api/options.ts";
import type { Report } from "../../api/result.ts";
import { type Verification, verifyInputs } from "../../operations/verify.ts";
import { EXIT, explain } from "../exit.ts";
import { workerScript } from "../worker-script.ts";
import { checkApart, checkReportPath, startOf, writeReport } from "./report-file.ts";
import { type PrintOptions, printerFor } from "./verify-printer.ts";

interface Options extends VerifyOptions, PrintOptions {
  readonly trust?: readonly string[];
  readonly html?: string;
  readonly sarif?: string;
  readonly pid?: number;
  readonly jobs?: number;
}

export async function verify(paths: readonly string[], options: Options): Promise<number> {
  const { html, sarif, pid, strict } = options;
  if (sarif === undefined) return exitCodeOf(await verifyAndShow(paths, options));
  checkReportPath(sarif, inputsOf(paths, options));
  if (html !== undefined) checkApart(html, sarif);

  const { SARIF_SCHEMA, renderFailedSarif, renderSarif } = await import("../../report/sarif.ts");
  const input = paths[0] ?? (pid === undefined ? "." : `/proc/${pid}`);
  const failure = (cause: string) => renderFailedSarif(cause, { input, exitCode: EXIT.unusable });
  // An earlier run's log must not stand for this one, even if this one is killed.
  if (startOf(sarif).includes(SARIF_SCHEMA)) writeReport(sarif, failure("the run did not finish"));
  let report: Report;
  try {
    report = await verifyAndShow(paths, options);
  } catch (error) {
    tryWriting(sarif, failure(error instanceof IncoreError ? error.message : `internal error: ${error}`));
    throw error;
  }
  const exitCode = exitCodeOf(report);
  writeReport(sarif, renderSarif(report, { input, exitCode, strict }), report);
  return exitCode;
}

/** Its own failure must not hide the one that it records. */
function tryWriting(path: string, text: string): void {
  try {
    writeReport(path, text);
  } catch (error) {
    explain("incore", error);
  }
}

function inputsOf(paths: readonly string[], { trust = [], map, canister, config }: Options): string[] {
  return [...paths, ...trust, map, canister, config].filter((path) => path !== undefined);
}

async function verifyAndShow(paths: readonly string[], options: Options): Promise<Report> {
  const { html, sarif, json, pid } = options;
  const hasPaths = paths.length > 0;
  const hasPid = pid !== undefined;
  if (hasPaths === hasPid)
    throw new IncoreError("usage", "verify takes either paths or --pid; see incore verify --help");
  const wantsPage = html !== undefined;
  if (wantsPage) checkReportPath(html, inputsOf(paths, options));

  const printer = printerFor(options);
  const verification: Verification = {
    ...options,
    ...printer.listener,
    workerScript,
    withLayout: wantsPage,
    streaming: !json && !wantsPage && sarif === undefined,
  };
  const report = hasPid ? await verifyRunning(pid, verification) : await verifyInputs(paths, verification);
  printer.finish(report);
  if (wantsPage) await writePage(html, report, hasPid ? [`process ${pid}`] : paths);
  return report;
}

async function verifyRunning(pid: number, options: Verification): Promise<Report> {
  const { verifyPid } = await import("../../operations/verify-process.ts");
  return verifyPid(pid, options);
}

async function writePage(path: string, report: Report, inputs: readonly string[]): Promise<void> {
  const { renderPage } = await import("../../report/page.ts");
  writeReport(path, renderPage(report, inputs, new Date()), report);
}

export function exitCodeOf({ ok, problems }: Report): number {
  if (problems.length > 0) return EXIT.unusable;
  return ok ? EXIT.ok : EXIT.failed;
}
