// What `audit` prints on a terminal. To fit one screen, like files share a row and long lists are cut short.
import type { AuditReport, Violation } from "../api/audit.ts";
import { plural } from "../api/findings.ts";
import { entryText } from "../operations/audit/apply-policy.ts";
import { nameAndVersion } from "../operations/audit/modules.ts";
import {
  grouped,
  KNOWN_LIBRARIES_ONLY,
  librariesByName,
  MODE_TONES,
  modeRows,
  moduleRows,
  NO_POLICY,
  policyText,
  QUESTIONS,
  recordText,
  unusedWaiverText,
  waiverText,
} from "./audit-answers.ts";
import { printable } from "./escape.ts";
import { categoryText, toneOf } from "./module-counts.ts";
import { indented, lines, type Style, type Tone } from "./style.ts";
import { endingText } from "./verdicts.ts";

const MAX_ROWS = 5;
/** More than the detectors know, so that no library goes unnamed. */
const MAX_LIBRARIES = 20;
/** The name of a container image's layer. */
const LONG_DIGEST = /\b([0-9a-f]{12})[0-9a-f]{52}\b/g;

export interface AuditTextOptions {
  readonly style: Style;
  readonly withTrust: boolean;
  /** List every row and every file. */
  readonly verbose: boolean;
}

/** A verdict in a column of its own, what it is about, and the files. */
interface Row {
  readonly label: string;
  readonly tone: Tone;
  readonly text: string;
  readonly paths?: readonly string[];
  /** A second line. */
  readonly detail?: string;
}

export function renderAudit(report: AuditReport, options: AuditTextOptions): string {
  const { style, withTrust } = options;
  const answers = [
    [QUESTIONS.modules, rowLines(selfTestRows(report), options), endingText(report, withTrust).trimEnd().split("\n")],
    [QUESTIONS.modes, rowLines(fipsModeRows(report), options, "No module found."), []],
    [
      QUESTIONS.otherCrypto,
      rowLines(otherCryptoRows(report, options), options, "None found.", MAX_LIBRARIES),
      [KNOWN_LIBRARIES_ONLY],
    ],
    [QUESTIONS.policy, policyLines(report, options), []],
  ] as const;
  const blocks = answers.map(([question, body, ending], index) =>
    lines([style("strong", `${index + 1}. ${question}`), ...indented([...body, ...ending])]),
  );
  return blocks.join("\n");
}

/** For --quiet: every violation with every file, and the unused waivers, one of which may have been meant for it. */
export function renderViolations(report: AuditReport, style: Style): string {
  if (report.violations.length === 0) return "";
  const blocks = [violationRows(report.violations, true), unusedWaiverRows(report)];
  return lines([...blocks.flatMap((rows) => rowLines(rows, { style, verbose: true })), printable(policyText(report))]);
}

function rowLines(
  rows: readonly Row[],
  options: Omit<AuditTextOptions, "withTrust">,
  ifNone?: string,
  maxRows = MAX_ROWS,
): string[] {
  if (rows.length === 0) return ifNone === undefined ? [] : [ifNone];
  const { style, verbose } = options;
  const shown = verbose || rows.length <= maxRows + 1 ? rows : rows.slice(0, maxRows);
  const width = shown.reduce((widest, { label }) => Math.max(widest, printable(label).length), 0);
  const body = shown.flatMap(({ label, tone, text, paths = [], detail }) => {
    const [where, list] = verbose ? ["", paths] : [placeText(paths), []];
    const below = [...(detail === undefined ? [] : [detail]), ...list.map((path) => `in ${path}`)];
    return [
      `${style(tone, printable(label).padEnd(width))}  ${printable(text + where)}`,
      ...below.map((line) => `${" ".repeat(width)}  ${style("faint", printable(line))}`),
    ];
  });
  const rest = rows.length - shown.length;
  return rest > 0 ? [...body, `and ${rest} more rows; --verbose lists them all`] : body;
}

function placeText([first, ...others]: readonly string[]): string {
  if (first === undefined) return "";
  return `, in ${first.replace(LONG_DIGEST, "$1...")}${others.length > 0 ? ` and ${others.length} more` : ""}`;
}

function selfTestRows(report: AuditReport): Row[] {
  return moduleRows(report).map(({ module, version, category, proof, paths }) => ({
    label: proof ? `${categoryText(category)}, ${proof}` : categoryText(category),
    tone: toneOf(category),
    text: `${module} (${version})`,
    paths,
  }));
}

function fipsModeRows(report: AuditReport): Row[] {
  return modeRows(report).map(({ mode, module, reason, paths }) => ({
    label: mode,
    tone: MODE_TONES[mode],
    text: module,
    paths,
    detail: reason,
  }));
}

/** In short, each library has one row, with the evidence in the file that it names. */
function otherCryptoRows(report: AuditReport, { verbose }: AuditTextOptions): Row[] {
  const groups = grouped(librariesByName(report), ({ name, version, evidence }) => [
    name,
    verbose && [version, evidence],
  ]);
  return groups.map(({ first, items, paths }) => {
    const otherVersions = new Set(items.map(({ version }) => version)).size - 1;
    const more = otherVersions > 0 ? ` and ${plural(otherVersions, "other version")}` : "";
    const text = `${first.version ?? "no version stated"}${more}`;
    return { label: first.name, tone: "warning", text, paths, detail: first.evidence };
  });
}

/** In short, the first violation of each kind stands for the rest. */
function violationRows(violations: readonly Violation[], verbose: boolean): Row[] {
  return grouped(violations, ({ code }) => code).flatMap(({ first, items }): Row | Row[] => {
    const row = { label: first.code, tone: "error", detail: `fix: ${first.remedy}` } as const;
    if (verbose)
      return grouped(items, ({ message }) => message).map(({ first, paths }) => ({
        ...row,
        text: first.message,
        paths,
      }));
    const label = items.length > 1 ? `${first.code} (${items.length})` : first.code;
    return { ...row, label, text: first.message, paths: first.path === null ? [] : [first.path] };
  });
}

function unusedWaiverRows({ policy }: AuditReport): Row[] {
  const unused = policy?.unusedWaivers ?? [];
  return unused.map((waiver) => ({ label: "unused-waiver", tone: "warning", text: unusedWaiverText(waiver) }));
}

function policyLines(report: AuditReport, options: AuditTextOptions): string[] {
  const { policy, violations } = report;
  if (!policy) return [NO_POLICY];
  const allowed = policy.allowed
    .filter((entry) => entry.paths.length > 0 && recordText(entry) !== "")
    .map((entry): Row => ({ label: "recorded", tone: "faint", text: `${entryText(entry)}: ${recordText(entry)}` }));
  const waived = grouped(policy.waived, ({ name, version, waiver }) => [name, version, waiverText(waiver)]).map(
    ({ first, paths }): Row => ({
      label: "waived",
      tone: "note",
      text: nameAndVersion(first),
      paths,
      detail: waiverText(first.waiver),
    }),
  );
  return [
    ...[violationRows(violations, options.verbose), unusedWaiverRows(report), [...allowed, ...waived]].flatMap((rows) =>
      rowLines(rows, options),
    ),
    options.style(report.ok ? "match" : "error", printable(policyText(report))),
    ...(violations.length > 1 && !options.verbose ? ["--quiet and --verbose list every violation."] : []),
  ];
}
