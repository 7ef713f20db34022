import { hex } from "../../formats/format-error.ts";
import { plural } from "../api/findings.ts";
import type { Comparison, Difference } from "../api/result.ts";
import { printable } from "./escape.ts";
import { provenanceLines } from "./provenance-text.ts";
import { headedTable, indented, lines, type Style } from "./style.ts";

const MAX_SHOWN = 20;
const HEADINGS = ["range", "offset", "address", "bytes", "symbol", "a", "b"];

export function renderComparison(comparison: Comparison, style: Style): string {
  const { arch, scheme, same, computed, ranges, provenance } = comparison;
  if (provenance) return `${arch}, ${scheme}: ${lines(provenanceLines(provenance, style, "full"))}`;
  const verdict = same ? style("match", "the hashed bytes are the same") : style("mismatch", "the hashed bytes differ");
  const resized = ranges.filter(({ a, b }) => a !== b);
  return lines([
    `${arch}, ${scheme}: ${verdict}`,
    `  a  ${computed.a}`,
    `  b  ${computed.b}`,
    ...resized.map(({ name, a, b }) => `  the ${name} range has ${a} bytes in a, and ${b} in b`),
    ...section(comparison, "inside", style),
    ...section(comparison, "outside", style),
  ]);
}

function section(comparison: Comparison, where: "inside" | "outside", style: Style): string[] {
  const isInside = where === "inside";
  const bytes = isInside ? comparison.bytesInside : comparison.bytesOutside;
  if (bytes === null) return ["", "The files are laid out differently, so the rest of them is not compared."];
  if (bytes === 0) return [];
  const verb = bytes === 1 ? "differs" : "differ";
  const differences = comparison.differences.filter(({ inside }) => inside === isInside);
  return ["", `${plural(bytes, "byte")} ${verb} ${where} the hashed ranges:`, ...rows(differences, bytes, style)];
}

function rows(differences: readonly Difference[], bytes: number, style: Style): string[] {
  const shown = differences.slice(0, MAX_SHOWN);
  const cut = (digits: string, size: number) => (digits.length < 2 * size ? `${digits}…` : digits);
  const cells = shown.map(({ range, offset, address, size, symbol, a, b }) => [
    range,
    hex(offset),
    address ?? "-",
    `${size}`,
    printable(symbol ?? "-"),
    cut(a, size),
    cut(b, size),
  ]);
  const left = bytes - shown.reduce((sum, { size }) => sum + size, 0);
  const drawn = headedTable(HEADINGS, cells, style);
  if (left > 0) drawn.push(`and ${plural(left, "more byte")}`);
  return indented(drawn);
}
