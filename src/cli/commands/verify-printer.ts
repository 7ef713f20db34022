// What `verify` and `audit` print as they go and at their end, in each of their output formats.
import type { Problem, Report, Result, Unopened } from "../../api/result.ts";
import { TOOL } from "../../api/version.ts";
import type { Listener } from "../../operations/report-builder.ts";
import { renderCounts } from "../../report/counts-table.ts";
import { jsonDocument, jsonLine } from "../../report/escape.ts";
import { fails, ModuleCounts } from "../../report/module-counts.ts";
import type { Style } from "../../report/style.ts";
import { renderUnopened, renderUnusedSidecars } from "../../report/unopened-lines.ts";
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

export interface Printer<R extends Report> {
  readonly listener: Listener;
  finish(report: R): void;
}

/** What a command prints in place of `verify`'s counts and summary. */
interface Ending<R extends Report> {
  /** On a terminal, the ending says enough of the modules that pass. */
  readonly omitsPassingVerdicts: boolean;
  text(report: R, style: Style): string;
  /** For --jsonl-all: the lines before the summary, and that line's further fields. */
  typedLines(report: R): readonly object[];
  summaryFields(report: R): object;
}

/** The end of a run, in each form that a format may want. */
interface Closing {
  readonly report: Report;
  readonly typedLines: readonly object[];
  counts(style: Style): string;
  unusedSidecars(style: Style): string;
  /** The human-readable summary. */
  text(style: Style): string;
}

/** Each item is printed with a single write, so that the lines of runs in parallel do not mix. */
interface OutputFormat {
  result?(result: Result): void;
  unopened?(unopened: Unopened): void;
  problem?(problem: Problem): void;
  end(closing: Closing): void;
}

const printLine = (fields: object) => stdout.write(jsonLine({ schemaVersion: 1, tool: TOOL, ...fields }));

const JSON_DOCUMENT: OutputFormat = {
  end: ({ report }) => stdout.write(jsonDocument(report)),
};

const RESULT_LINES: OutputFormat = {
  result: printLine,
  unopened: (unopened) => stderr.write(renderUnopened(unopened, stderr.style())),
  end: ({ unusedSidecars, text }) => stderr.write(unusedSidecars(stderr.style()) + text(stderr.style())),
};

const TYPED_LINES: OutputFormat = {
  result: (result) => printLine({ type: "result", ...result }),
  unopened: (unopened) => printLine({ type: "unopened", ...unopened }),
  problem: (problem) => printLine({ type: "problem", ...problem }),
  end({ typedLines, text }) {
    for (const line of typedLines) printLine(line);
    stderr.write(text(stderr.style()));
  },
};

function textFormat(omitsPassingVerdicts: boolean): OutputFormat {
  const style = stdout.style();
  return {
    result(result) {
      const needsAttention = fails(result) || result.findings.some(({ severity }) => severity === "warning");
      if (needsAttention || !omitsPassingVerdicts) stdout.write(renderVerdict(result, style));
    },
    unopened: (unopened) => stdout.write(renderUnopened(unopened, style)),
    end: ({ unusedSidecars, counts, text }) => stdout.write(unusedSidecars(style) + counts(style) + text(style)),
  };
}

function formatFor({ json, jsonl, jsonlAll }: PrintOptions, omitsPassingVerdicts = false): OutputFormat {
  if (json) return JSON_DOCUMENT;
  if (jsonlAll) return TYPED_LINES;
  return jsonl ? RESULT_LINES : textFormat(omitsPassingVerdicts);
}

function verifyText(report: Report, { quiet, trust }: PrintOptions, moduleCounts: ModuleCounts): string {
  const [withTrust, checkedFiles] = [trust !== undefined, moduleCounts.checkedFiles()];
  if (!quiet) return endingText(report, withTrust, checkedFiles);
  return report.ok ? "" : `${summaryText(report, withTrust, checkedFiles)}\n`;
}

export function printerFor<R extends Report>(options: PrintOptions, ending?: Ending<R>): Printer<R> {
  const { quiet, strict } = options;
  const [moduleCounts, progress] = [new ModuleCounts(), new Progress()];
  const format = formatFor(options, ending?.omitsPassingVerdicts);
  const showsUnexamined = !quiet || strict;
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
      if (showsUnexamined) format.unopened?.(unopened);
    },
    onResult(result, replaced) {
      progress.clear();
      moduleCounts.add(result, replaced);
      if (!quiet || fails(result)) format.result?.(result);
    },
  };
  const finish = (report: R) => {
    progress.clear();
    const { ok, summary } = report;
    const unusedSidecars = showsUnexamined ? (report.unusedSidecars ?? []) : [];
    format.end({
      report,
      typedLines: [
        ...unusedSidecars.map((path) => ({ type: "unusedSidecar", path })),
        ...(ending?.typedLines(report) ?? []),
        { type: "summary", ok, summary, ...ending?.summaryFields(report) },
      ],
      counts: (style) => (quiet || ending ? "" : renderCounts(moduleCounts, style)),
      unusedSidecars: (style) => renderUnusedSidecars(unusedSidecars, style),
      text: (style) => ending?.text(report, style) ?? verifyText(report, options, moduleCounts),
    });
  };
  return { listener, finish };
}
