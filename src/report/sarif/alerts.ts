// What in a report someone should look at. Whatever fails the run is an error here.
import { isAuditReport } from "../../api/audit.ts";
import { plural } from "../../api/findings.ts";
import type { Finding, Report, Result, Severity } from "../../api/result.ts";
import { unpackingAdvice } from "../../operations/unopened.ts";
import { subjectOf } from "../finding-lines.ts";
import { fails } from "../module-counts.ts";
import { UNUSED_SIDECAR } from "../unopened-lines.ts";
import { summaryText } from "../verdicts.ts";
import type { Alert } from "./alert.ts";
import { auditAlerts } from "./audit-alerts.ts";
import { levelOf, type RunRule } from "./rules.ts";

/** GitHub refuses a run that has more. */
const MAX_RESULTS = 25_000;

const LEVELS: readonly Severity[] = ["error", "warning", "note"];

const hasError = (alerts: readonly Alert[]) => alerts.some(({ level }) => level === "error");

export function runAlert(rule: RunRule, path: string, text: string, level: Severity = "error"): Alert {
  return { rule, level, path, text };
}

/** Errors first, since a reader may keep only so many. A failure that concerns no one file is attached to `input`. */
export function alertsOf(report: Report, input: string, strict: boolean): Alert[] {
  const { ok, results, problems, summary, unopened = [], unusedSidecars = [] } = report;
  const levelIfStrict = strict ? "error" : "warning";
  const alerts = [
    ...results.flatMap(resultAlerts),
    ...problems.map(({ path, message }) => runAlert("not-read", path, message)),
    ...unopened.map((file) => {
      const text = `${file.path} (${file.format}) was not examined; ${unpackingAdvice(file)}`;
      return runAlert("not-examined", file.path, text, levelIfStrict);
    }),
    ...unusedSidecars.map((path) => {
      const text = `${path}: ${UNUSED_SIDECAR.effect}. Fix: ${UNUSED_SIDECAR.remedy}.`;
      return runAlert("unused-sidecar", path, text, levelIfStrict);
    }),
  ];
  const ofAudit = isAuditReport(report) ? auditAlerts(report, input) : [];
  // A violation explains a failure, but not that there is no module.
  const isExplained = hasError(alerts) || (hasError(ofAudit) && summary.modules > 0);
  if (!ok && !isExplained) alerts.push(runAlert("not-verified", input, summaryText(report, false)));
  const worstFirst = [...alerts, ...ofAudit].sort((a, b) => LEVELS.indexOf(a.level) - LEVELS.indexOf(b.level));
  return withinLimit(worstFirst, input);
}

/** The last alert stands for those that are left out, at the level of the worst of them. */
function withinLimit(worstFirst: Alert[], input: string): Alert[] {
  if (worstFirst.length <= MAX_RESULTS) return worstFirst;
  const [kept, leftOut] = [worstFirst.slice(0, MAX_RESULTS - 1), worstFirst.slice(MAX_RESULTS - 1)];
  const counts = LEVELS.flatMap((level) => {
    const { length } = leftOut.filter((alert) => alert.level === level);
    return length > 0 ? plural(length, level) : [];
  });
  const text = `Left out, since GitHub accepts ${MAX_RESULTS} results: ${counts.join(", ")}. --json lists everything.`;
  return [...kept, runAlert("results-left-out", input, text, leftOut[0]?.level)];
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
