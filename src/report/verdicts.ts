// What `verify` and `embed` print.
import { hex } from "../../formats/format-error.ts";
import { plural } from "../api/findings.ts";
import type { Report, Result } from "../api/result.ts";
import { coveredShare } from "../examine/checks/coverage.ts";
import { printable } from "./escape.ts";
import { factsOf } from "./facts.ts";
import { findingLines, subjectOf } from "./finding-lines.ts";
import { lines, type Style } from "./style.ts";

const STATUS_WIDTH = "undetermined".length;
const INDENT = " ".repeat(STATUS_WIDTH + 1);

export function renderVerdict(result: Result, style: Style): string {
  const { status, computed, embedded, sha256 } = result;
  const digests = status === "match" ? { digest: computed } : { computed, embedded };
  const rows =
    result.scheme === null ? [] : [...Object.entries(digests), ...factsOf(result), ["sha256", sha256] as const];
  return lines([
    `${style(status, status.padEnd(STATUS_WIDTH))} ${subjectOf(result)}`,
    ...rows.flatMap(([name, value]) =>
      value ? `${INDENT}${style("faint", printable(name).padEnd(8))} ${printable(value)}` : [],
    ),
    ...result.findings.flatMap((finding) => findingLines(finding, undefined, style)).map((line) => INDENT + line),
  ]);
}

export function summaryText({ summary }: Report): string {
  const { files, modules, passed, notBinaries, withoutModule, unopened, skipped, problems } = summary;
  const counted = [
    [withoutModule, "without a module"],
    [notBinaries, notBinaries === 1 ? "not a binary" : "not binaries"],
    [unopened, "not opened (archives such as xz: unpack them first)"],
    [skipped, "not followed (links, pipes, devices)"],
    [problems, "could not be examined"],
  ] as const;
  const rest = counted.filter(([count]) => count > 0).map(([count, what]) => `${count} ${what}`);
  const verdict = modules === 0 ? "No module found" : `${passed} of ${plural(modules, "module")} verified`;
  return `${verdict} in ${plural(files, "file")}${rest.length > 0 ? `; ${rest.join(", ")}` : ""}`;
}

export function renderSealing(result: Result, output: string | undefined, style: Style): string {
  const { seal, computed, coverage } = result;
  if (!seal || seal.outcome === "refused") return "";
  const copy = output === undefined ? "" : ` as ${printable(output)}`;
  if (result.scheme === null)
    return lines([
      `${style("no-module", "no module")} in ${subjectOf(result)}: left alone${copy && `, and copied${copy}`}`,
    ]);
  const verb = seal.edits.length === 0 ? "already sealed" : seal.outcome === "planned" ? "would seal" : "sealed";
  const wrote = seal.outcome === "planned" ? "would write" : "wrote";
  return lines([
    `${style("match", verb)} ${subjectOf(result)}${copy}: ${computed}`,
    ...seal.edits.map(
      ({ what, fileOffset, size }) => `  ${wrote} the ${what}: ${size} bytes at file offset ${hex(fileOffset)}`,
    ),
    ...(coverage ? [`  ${coveredShare(coverage)}`] : []),
  ]);
}
