// What `verify` prints as it goes and at its end, in each of its output formats.
import type { Problem, Report, Result, Unopened } from "../../api/result.ts";
import { TOOL } from "../../api/version.ts";
import type { Listener } from "../../operations/report-builder.ts";
import { renderCounts } from "../../report/counts-table.ts";
import { jsonDocument, jsonLine } from "../../report/escape.ts";
import { fails, ModuleCounts } from "../../report/module-counts.ts";
import { renderUnopened } from "../../report/unopened-lines.ts";
import { endingText, renderVerdict, summaryText } from "../../report/verdicts.ts";
import { complain } from "../exit.ts";
import { Progress } from "../progress.ts";
import { stderr, stdout } from "../stdio.ts";

export interface PrintOptions {
  readonly json?: boolean;
  readonly jsonl?: boolean;
  readonly jsonlAll?: boolean;
  readonly quiet?: boolean;
  readonly strict?: boolean | undefined;
  readonly trust?: readonly string[];
}

/** Each item is printed with a single write, so that the lines of runs in parallel do not mix. */
interface OutputFormat {
  result?(result: Result): void;
  unopened?(unopened: Unopened): void;
  problem?(problem: Problem): void;
  /** `closingText` is the human-readable summary. */
  end(report: Report, closingText: string): void;
}

const printLine = (fields: object) => stdout.write(jsonLine({ schemaVersion: 1, tool: TOOL, ...fields }));

const JSON_DOCUMENT: OutputFormat = {
  end: (report) => stdout.write(jsonDocument(report)),
};

const RESULT_LINES: OutputFormat = {
  result: printLine,
  unopened: (unopened) => stderr.write(renderUnopened(unopened, stderr.style())),
  end: (_, closingText) => stderr.write(closingText),
};

const TYPED_LINES: OutputFormat = {
  result: (result) => printLine({ type: "result", ...result }),
  unopened: (unopened) => printLine({ type: "unopened", ...unopened }),
  problem: (problem) => printLine({ type: "problem", ...problem }),
  end({ ok, summary }, closingText) {
    printLine({ type: "summary", ok, summary });
    stderr.write(closingText);
  },
};

function textFormat(moduleCounts: ModuleCounts): OutputFormat {
  const style = stdout.style();
  return {
    result: (result) => stdout.write(renderVerdict(result, style)),
    unopened: (unopened) => stdout.write(renderUnopened(unopened, style)),
    end: (_, closingText) => stdout.write(renderCounts(moduleCounts, style) + closingText),
  };
}

function formatFor({ json, jsonl, jsonlAll }: PrintOptions, moduleCounts: ModuleCounts): OutputFormat {
  if (json) return JSON_DOCUMENT;
  if (jsonlAll) return TYPED_LINES;
  return jsonl ? RESULT_LINES : textFormat(moduleCounts);
}

function closingTextOf(report: Report, { quiet, trust }: PrintOptions): string {
  const withTrust = trust !== undefined;
  if (!quiet) return endingText(report, withTrust);
  return report.ok ? "" : `${summaryText(report, withTrust)}\n`;
}

export function printerFor(options: PrintOptions): { listener: Listener; finish(report: Report): void } {
  const { quiet, strict } = options;
  const [moduleCounts, progress] = [new ModuleCounts(), new Progress()];
  const format = formatFor(options, moduleCounts);
  const listener: Listener = {
    onProgress(path, summary) {
      if (!quiet) progress.update(path, summary);
    },
    onProblem(path, { code, message }) {
      progress.clear();
      complain("incore", message);
      format.problem?.({ path, code, message });
    },
    onUnopened(unopened) {
      progress.clear();
      if (!quiet || strict) format.unopened?.(unopened);
    },
    onResult(result, replaced) {
      progress.clear();
      if (!quiet) moduleCounts.add(result, replaced);
      if (!quiet || fails(result)) format.result?.(result);
    },
  };
  const finish = (report: Report) => {
    progress.clear();
    format.end(report, closingTextOf(report, options));
  };
  return { listener, finish };
}
