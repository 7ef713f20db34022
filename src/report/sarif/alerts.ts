// What in a report someone should look at. Whatever fails the run is an error here.
import type { Finding, Report, Result, Severity } from "../../api/result.ts";
import { unpackingAdvice } from "../../operations/unopened.ts";
import { subjectOf } from "../finding-lines.ts";
import { fails } from "../module-counts.ts";
import { summaryText } from "../verdicts.ts";
import { levelOf, type RunRule } from "./rules.ts";

export interface Alert {
  readonly rule: string;
  readonly level: Severity;
  readonly path: string;
  readonly text: string;
  /** The module that it is about. */
  readonly result?: Result;
}

const LEVELS: readonly Severity[] = ["error", "warning", "note"];

const hasError = (alerts: readonly Alert[]) => alerts.some(({ level }) => level === "error");

export function runAlert(rule: RunRule, path: string, text: string, level: Severity = "error"): Alert {
  return { rule, level, path, text };
}

/** Errors first, since a reader may keep only so many. A failure that concerns no one file is attached to `input`. */
export function alertsOf(report: Report, input: string, strict: boolean): Alert[] {
  const { ok, results, problems, unopened = [] } = report;
  const alerts = [
    ...results.flatMap(resultAlerts),
    ...problems.map(({ path, message }) => runAlert("not-read", path, message)),
    ...unopened.map((file) => {
      const text = `${file.path} (${file.format}) was not examined; ${unpackingAdvice(file)}`;
      return runAlert("not-examined", file.path, text, strict ? "error" : "warning");
    }),
  ];
  if (!ok && !hasError(alerts)) alerts.push(runAlert("not-verified", input, summaryText(report, false)));
  return alerts.sort((a, b) => LEVELS.indexOf(a.level) - LEVELS.indexOf(b.level));
}

function resultAlerts(result: Result): Alert[] {
  const alerts = result.findings.map((finding) => findingAlert(finding, result));
  if (hasError(alerts) || !fails(result)) return alerts;
  return [...alerts, { ...runAlert("not-verified", result.path, `${subjectOf(result)}: ${result.status}`), result }];
}

function findingAlert({ code, severity, message, places, effect, remedy }: Finding, result: Result): Alert {
  const where = places.length > 0 ? ` In: ${places.join("; ")}.` : "";
  return {
    rule: code,
    level: levelOf(code, severity),
    path: result.path,
    text: `${subjectOf(result)}: ${message}.${where} Effect: ${effect}. Fix: ${remedy}.`,
    result,
  };
}
