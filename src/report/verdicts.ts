// What `verify` and `embed` print.
import { hex } from "../../formats/format-error.ts";
import { plural } from "../api/findings.ts";
import type { Report, Result } from "../api/result.ts";
import { coveredShare } from "../examine/checks/coverage.ts";
import { printable } from "./escape.ts";
import { factsOf } from "./facts.ts";
import { findingLines, hasNothingToReport, subjectOf } from "./finding-lines.ts";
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
  return [...Object.entries(digests), ...factsOf(result), ["sha256", sha256]];
}

export const SEAL_ONLY =
  "Anyone can seal a changed module. To prove which it is, give --trust its canister or a known-good copy.";

/** The last lines of `verify`. */
export function endingText(report: Report, withTrust: boolean): string {
  const caveat = !withTrust && report.summary.passed > 0 ? [SEAL_ONLY] : [];
  return lines([summaryText(report, withTrust), ...caveat]);
}

export function summaryText({ summary }: Report, withTrust: boolean): string {
  const { files, modules, passed, notBinaries, withoutModule, unopened, skipped, problems } = summary;
  const counted = [
    [withoutModule, "without a module"],
    [notBinaries, notBinaries === 1 ? "not a binary" : "not binaries"],
    [unopened, "not opened (unpack them first)"],
    [skipped, "not followed (links, pipes, devices)"],
    [problems, "could not be examined"],
  ] as const;
  const rest = counted.filter(([count]) => count > 0).map(([count, what]) => `${count} ${what}`);
  const test = withTrust ? "sealed and proved," : "passed the seal check,";
  const verdict = modules === 0 ? "No module found" : `${passed} of ${plural(modules, "module")} ${test}`;
  const headline = `${verdict} in ${plural(files, "file")}`;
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
    `${style("match", verb)} ${subjectOf(result)}${copy}: ${computed}`,
    ...seal.edits.map(({ what, fileOffset, size, path }) =>
      path === undefined
        ? `  ${wrote} the ${what}: ${size} bytes at file offset ${hex(fileOffset)}`
        : `  ${wrote} the ${what} to ${printable(path)}`,
    ),
    ...(coverage ? [`  ${coveredShare(coverage)}`] : []),
  ]);
}
