import type { Finding, Result } from "../api/result.ts";
import { printable } from "./escape.ts";
import { lines, plain, type Style } from "./style.ts";

/** What a result is about: `libcrypto.so (arm)`. The scheme is named unless it is the usual one. */
export function subjectOf(result: Result): string {
  const scheme = result.scheme === null || result.scheme === "openssl-fips" ? "" : `, ${result.scheme}`;
  return printable(`${result.path} (${result.slice ?? result.arch}${scheme})`);
}

export function findingLines(finding: Finding, subject: string | undefined, style: Style): string[] {
  const label = style(finding.severity, `${finding.severity}[${finding.code}]`);
  const row = (name: string, text: string) => `  ${style("faint", name.padEnd(7))} ${printable(text)}`;
  return [
    `${label}: ${subject === undefined ? "" : `${subject}: `}${printable(finding.message)}`,
    ...finding.places.map((place, index) => row(index === 0 ? "in:" : "", place)),
    row("effect:", finding.effect),
    row("fix:", finding.remedy),
  ];
}

/** Errors and warnings, for standard error. */
export function renderFindings(results: readonly Result[], style: Style = plain): string {
  return lines(
    results.flatMap((result) =>
      result.findings
        .filter(({ severity }) => severity !== "note")
        .flatMap((finding) => findingLines(finding, subjectOf(result), style)),
    ),
  );
}
