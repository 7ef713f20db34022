import { existsSync } from "node:fs";
import { bytesSource } from "../../../formats/source.ts";
import { IncoreError } from "../../api/errors.ts";
import type { ReadOptions } from "../../api/options.ts";
import type { Report } from "../../api/result.ts";
import { TOOL } from "../../api/version.ts";
import { withFile } from "../../io/read-file.ts";
import { checkNotInput, replaceFile } from "../../io/write-file.ts";
import { type VerifyOptions, verifyInputs } from "../../operations/verify.ts";
import { toJson } from "../../report/escape.ts";
import { renderVerdict, summaryText } from "../../report/verdicts.ts";
import { complain, EXIT } from "../exit.ts";
import { Progress } from "../progress.ts";
import { stderr, stdout } from "../stdio.ts";

interface Options extends ReadOptions {
  readonly json?: boolean;
  readonly jsonl?: boolean;
  readonly html?: string;
  readonly pid?: number;
}

export async function verify(paths: readonly string[], options: Options): Promise<number> {
  const { json, jsonl, html, pid } = options;
  if ((pid === undefined) === (paths.length === 0))
    throw new IncoreError("usage", "verify takes either paths or --pid; see incore verify --help");
  if (html !== undefined) checkPagePath(html, paths);
  const progress = new Progress();
  const style = stdout.style();
  const listening: VerifyOptions = {
    ...options,
    withLayout: html !== undefined,
    streaming: !json && html === undefined,
    onProgress: (path, summary) => progress.update(path, summary),
    onProblem(_, error) {
      progress.clear();
      complain("incore", error.message);
    },
    onResult(result) {
      progress.clear();
      // One write a line, so that the lines of runs in parallel do not mix.
      if (!json)
        stdout.write(jsonl ? `${toJson({ schemaVersion: 1, tool: TOOL, ...result })}\n` : renderVerdict(result, style));
    },
  };
  const report =
    pid === undefined
      ? await verifyInputs(paths, listening)
      : (await import("../../operations/verify-process.ts")).verifyPid(pid, listening);
  progress.clear();

  if (json) stdout.write(`${toJson(report, 2)}\n`);
  else (jsonl ? stderr : stdout).write(`${summaryText(report)}\n`);
  if (html !== undefined) {
    const { renderPage } = await import("../../report/page.ts");
    replaceFile(
      html,
      bytesSource(Buffer.from(renderPage(report, pid === undefined ? paths : [`process ${pid}`], new Date()))),
    );
  }
  return exitCodeOf(report);
}

/** A file in a folder that is walked is an input too, so only text is ever replaced. */
function checkPagePath(path: string, inputs: readonly string[]): void {
  checkNotInput(path, inputs);
  if (!existsSync(path) || !withFile(path, (file) => file.peek(0, 512).includes(0))) return;
  throw new IncoreError("usage", `${path} is a binary file, and is not replaced by the page; write elsewhere`);
}

export function exitCodeOf({ ok, problems }: Report): number {
  return problems.length > 0 ? EXIT.unusable : ok ? EXIT.ok : EXIT.failed;
}
