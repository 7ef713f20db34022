import { existsSync } from "node:fs";
import { bytesSource } from "../../../formats/source.ts";
import { IncoreError } from "../../api/errors.ts";
import type { VerifyOptions } from "../../api/options.ts";
import type { Report } from "../../api/result.ts";
import { withFile } from "../../io/read-file.ts";
import { checkNotInput, replaceFile } from "../../io/write-file.ts";
import { type Verification, verifyInputs } from "../../operations/verify.ts";
import { EXIT } from "../exit.ts";
import { type PrintOptions, printerFor } from "./verify-printer.ts";

interface Options extends VerifyOptions, PrintOptions {
  readonly trust?: readonly string[];
  readonly html?: string;
  readonly pid?: number;
}

/** Text has no zero byte in this much of its start. */
const TEXT_PROBE_SIZE = 512;

export async function verify(paths: readonly string[], options: Options): Promise<number> {
  const { html, pid } = options;
  const hasPaths = paths.length > 0;
  const hasPid = pid !== undefined;
  if (hasPaths === hasPid)
    throw new IncoreError("usage", "verify takes either paths or --pid; see incore verify --help");
  const wantsPage = html !== undefined;
  if (wantsPage) checkPagePath(html, [...paths, ...(options.trust ?? [])]);

  const printer = printerFor(options);
  const verification: Verification = {
    ...options,
    ...printer.listener,
    withLayout: wantsPage,
    streaming: !options.json && !wantsPage,
  };
  const report = hasPid ? await verifyRunning(pid, verification) : await verifyInputs(paths, verification);
  printer.finish(report);
  if (wantsPage) await writePage(html, report, hasPid ? [`process ${pid}`] : paths);
  return exitCodeOf(report);
}

async function verifyRunning(pid: number, options: Verification): Promise<Report> {
  const { verifyPid } = await import("../../operations/verify-process.ts");
  return verifyPid(pid, options);
}

async function writePage(path: string, report: Report, inputs: readonly string[]): Promise<void> {
  const { renderPage } = await import("../../report/page.ts");
  const page = renderPage(report, inputs, new Date());
  replaceFile(path, bytesSource(Buffer.from(page)));
}

/** A file in a folder that is walked is an input too, so only text is ever replaced. */
function checkPagePath(path: string, inputs: readonly string[]): void {
  checkNotInput(path, inputs);
  const isBinary = existsSync(path) && withFile(path, (file) => file.peek(0, TEXT_PROBE_SIZE).includes(0));
  if (!isBinary) return;
  throw new IncoreError("usage", `${path} is a binary file, and is not replaced by the page; write elsewhere`);
}

export function exitCodeOf({ ok, problems }: Report): number {
  if (problems.length > 0) return EXIT.unusable;
  return ok ? EXIT.ok : EXIT.failed;
}
