// What `verify` and `embed` print.
import { hex } from "../../formats/format-error.ts";
import { plural } from "../api/findings.ts";
import type { Report, Result } from "../api/result.ts";
import { coveredShare } from "../examine/checks/coverage.ts";
import { printable } from "./escape.ts";
import { factsOf } from "./facts.ts";
import { findingLines, hasNothingToReport, subjectOf } from "./finding-lines.ts";
import { type CheckedFiles, checkedFilesIn, identityText } from "./module-counts.ts";
import { provenanceLines } from "./provenance-text.ts";
import { lines, type Style } from "./style.ts";

const STATUS_WIDTH = "undetermined".length;
export const INDENT = " ".repeat(STATUS_WIDTH + 1);

export function renderVerdict(result: Result, style: Style): string {
  const { status, provenance } = result;
  const trusted = provenance ? provenanceLines(provenance, style, "brief") : [];
  const nameWidth = (result.details.companion ? "companion" : "computed").length;
  const values = valuesOf(result).flatMap(([name, value]) =>
    value ? `${style("faint", printable(name).padEnd(nameWidth))} ${printable(value)}` : [],
  );
  const findings = result.findings.flatMap((finding) => findingLines(finding, undefined, style));
  return lines([
    `${style(status, status.padEnd(STATUS_WIDTH))} ${subjectOf(result)}`,
    ...[...values, ...trusted, ...findings].map((line) => INDENT + line),
  ]);
}

function valuesOf(result: Result): [name: string, value: string | null | undefined][] {
  const { scheme, status, computed, embedded, sha256 } = result;
  if (scheme === null) return [];
  const digests = status === "match" ? { digest: computed } : { computed, embedded };
  // As in the first line, the usual module goes unnamed.
  const module = scheme === "openssl-fips" ? undefined : identityText(result);
  return [["module", module], ...Object.entries(digests), ...factsOf(result), ["sha256", sha256]];
}

export const SEAL_ONLY =
  "Anyone can seal a changed module. To prove which it is, give --trust its canister or a known-good copy.";

/** The last lines of `verify`. A report that was streamed has no results, so its caller counts `checkedFiles`. */
export function endingText(report: Report, withTrust: boolean, checkedFiles?: CheckedFiles): string {
  const caveat = !withTrust && report.summary.passed > 0 ? [SEAL_ONLY] : [];
  return lines([summaryText(report, withTrust, checkedFiles), ...caveat]);
}

/** Such as `2 of 3 modules passed the seal check`. The summary's `modules` includes the files that modules check. */
export function verdictText(report: Report, withTrust: boolean, checked = checkedFilesIn(report.results)): string {
  const { modules, passed } = report.summary;
  if (modules === 0) return "No module found";
  const shares = [
    [passed - checked.passed, modules - checked.count, "module"],
    [checked.passed, checked.count, "checked file"],
  ] as const;
  const subject = shares.flatMap(([part, whole, noun]) => (whole > 0 ? `${part} of ${plural(whole, noun)}` : []));
  return `${subject.join(" and ")} ${withTrust ? "sealed and proved" : "passed the seal check"}`;
}

export function summaryText(report: Report, withTrust: boolean, checkedFiles?: CheckedFiles): string {
  const { files, modules, notBinaries, withoutModule, unopened, skipped, problems } = report.summary;
  const unusedSidecars = report.unusedSidecars?.length ?? 0;
  const counted = [
    [withoutModule, "without a module"],
    [notBinaries, notBinaries === 1 ? "not a binary" : "not binaries"],
    [unopened, "not opened (unpack them first)"],
    [skipped, "not followed (links, pipes, devices)"],
    [problems, "could not be examined"],
    [unusedSidecars, unusedSidecars === 1 ? "unused sidecar" : "unused sidecars"],
  ] as const;
  const rest = counted.filter(([count]) => count > 0).map(([count, what]) => `${count} ${what}`);
  const headline = `${verdictText(report, withTrust, checkedFiles)}${modules > 0 ? "," : ""} in ${plural(files, "file")}`;
  return rest.length > 0 ? `${headline}; ${rest.join(", ")}` : headline;
}

export function renderSealing(result: Result, output: string | undefined, style: Style): string {
  const { seal, computed, coverage } = result;
  if (!seal) return "";
  const isRefused = seal.outcome === "refused";
  const copy = output === undefined || isRefused ? "" : ` as ${printable(output)}`;
  if (hasNothingToReport(result)) {
    const copied = copy && `, and copied${copy}`;
    return `${style("no-module", "no module")} in ${subjectOf(result)}: left alone${copied}\n`;
  }
  if (isRefused) return "";
  if (seal.outcome === "absent")
    return `${style("no-module", "left alone")} ${subjectOf(result)}${copy && `, and copied${copy}`}: it is sealed by other means\n`;
  const isPlanned = seal.outcome === "planned";
  const sealed = isPlanned ? "would seal" : "sealed";
  const wrote = isPlanned ? "would write" : "wrote";
  const verb = seal.edits.length === 0 ? "already sealed" : sealed;
  return lines([
    `${style("match", verb)} ${subjectOf(result)}${copy}${computed === null ? "" : `: ${computed}`}`,
    ...seal.edits.map(({ what, fileOffset, size, path }) =>
      path === undefined
        ? `  ${wrote} the ${what}: ${size} bytes at file offset ${hex(fileOffset)}`
        : `  ${wrote} the ${what} to ${printable(path)}`,
    ),
    ...(coverage ? [`  ${coveredShare(coverage)}`] : []),
  ]);
}
