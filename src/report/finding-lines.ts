import type { Finding, Result } from "../api/result.ts";
import { printable } from "./escape.ts";
import { lines, plain, type Style } from "./style.ts";

const NAME_WIDTH = "effect:".length;

/** What a result is about: `libcrypto.so (arm)`. The scheme is named unless it is the usual one. */
export function subjectOf(result: Result): string {
  const scheme = result.scheme === null || result.scheme === "openssl-fips" ? "" : `, ${result.scheme}`;
  return printable(`${result.path} (${result.slice ?? result.arch}${scheme})`);
}

/** It has no module, and no finding that would name it. */
export function hasNothingToReport({ scheme, findings }: Result): boolean {
  return scheme === null && findings.length === 0;
}

export function findingLines(finding: Finding, subject: string | undefined, style: Style): string[] {
  const label = style(finding.severity, `${finding.severity}[${finding.code}]`);
  const row = (name: string, text: string) => `  ${style("faint", name.padEnd(NAME_WIDTH))} ${printable(text)}`;
  const heading = subject === undefined ? label : `${label}: ${subject}`;
  return [
    `${heading}: ${printable(finding.message)}`,
    ...finding.places.map((place, index) => row(index === 0 ? "in:" : "", place)),
    row("effect:", finding.effect),
    row("fix:", finding.remedy),
  ];
}

/** Errors and warnings, for standard error. */
export function renderFindings(results: readonly Result[], style: Style = plain): string {
  const linesOf = (result: Result) => {
    const shown = result.findings.filter(({ severity }) => severity !== "note");
    return shown.flatMap((finding) => findingLines(finding, subjectOf(result), style));
  };
  return lines(results.flatMap(linesOf));
}
