// What `verify` prints as it goes and at its end, in each of its forms.
import type { Problem, Report, Result, Unopened } from "../../api/result.ts";
import { TOOL } from "../../api/version.ts";
import type { Listener } from "../../operations/tally.ts";
import { Census, fails } from "../../report/census.ts";
import { renderCensus } from "../../report/census-table.ts";
import { jsonDocument, jsonLine } from "../../report/escape.ts";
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

/** Each thing takes one write, so that the lines of runs in parallel do not mix. */
interface Form {
  result?(result: Result): void;
  unopened?(unopened: Unopened): void;
  problem?(problem: Problem): void;
  /** `words` are the last lines for people. */
  end(report: Report, words: string): void;
}

const printLine = (fields: object) => stdout.write(jsonLine({ schemaVersion: 1, tool: TOOL, ...fields }));

const JSON_DOCUMENT: Form = {
  end: (report) => stdout.write(jsonDocument(report)),
};

const RESULT_LINES: Form = {
  result: printLine,
  unopened: (unopened) => stderr.write(renderUnopened(unopened, stderr.style())),
  end: (_, words) => stderr.write(words),
};

const TYPED_LINES: Form = {
  result: (result) => printLine({ type: "result", ...result }),
  unopened: (unopened) => printLine({ type: "unopened", ...unopened }),
  problem: (problem) => printLine({ type: "problem", ...problem }),
  end({ ok, summary }, words) {
    printLine({ type: "summary", ok, summary });
    stderr.write(words);
  },
};

function textForm(census: Census): Form {
  const style = stdout.style();
  return {
    result: (result) => stdout.write(renderVerdict(result, style)),
    unopened: (unopened) => stdout.write(renderUnopened(unopened, style)),
    end: (_, words) => stdout.write(renderCensus(census, style) + words),
  };
}

function formFor({ json, jsonl, jsonlAll }: PrintOptions, census: Census): Form {
  if (json) return JSON_DOCUMENT;
  if (jsonlAll) return TYPED_LINES;
  return jsonl ? RESULT_LINES : textForm(census);
}

function lastWords(report: Report, { quiet, trust }: PrintOptions): string {
  const withTrust = trust !== undefined;
  if (!quiet) return endingText(report, withTrust);
  return report.ok ? "" : `${summaryText(report, withTrust)}\n`;
}

export function printerFor(options: PrintOptions): { listener: Listener; finish(report: Report): void } {
  const { quiet, strict } = options;
  const [census, progress] = [new Census(), new Progress()];
  const form = formFor(options, census);
  const listener: Listener = {
    onProgress(path, summary) {
      if (!quiet) progress.update(path, summary);
    },
    onProblem(path, { code, message }) {
      progress.clear();
      complain("incore", message);
      form.problem?.({ path, code, message });
    },
    onUnopened(unopened) {
      progress.clear();
      if (!quiet || strict) form.unopened?.(unopened);
    },
    onResult(result, replaced) {
      progress.clear();
      if (!quiet) census.add(result, replaced);
      if (!quiet || fails(result)) form.result?.(result);
    },
  };
  const finish = (report: Report) => {
    progress.clear();
    form.end(report, lastWords(report, options));
  };
  return { listener, finish };
}
