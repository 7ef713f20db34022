import { hex } from "../../formats/format-error.ts";
import { plural } from "../api/findings.ts";
import type { Comparison, Difference } from "../api/result.ts";
import { printable } from "./escape.ts";
import { lines, type Style, table } from "./style.ts";

const MOST_SHOWN = 20;
const HEADINGS = ["range", "offset", "address", "bytes", "symbol", "a", "b"];

export function renderComparison(comparison: Comparison, style: Style): string {
  const { arch, scheme, same, computed, ranges, bytesInside, bytesOutside, differences } = comparison;
  const verdict = same ? style("match", "the hashed bytes are the same") : style("mismatch", "the hashed bytes differ");
  const section = (bytes: number, inside: boolean) => {
    const title = `${plural(bytes, "byte")} ${bytes === 1 ? "differs" : "differ"} ${inside ? "inside" : "outside"} the hashed ranges`;
    return bytes === 0
      ? []
      : [
          "",
          `${title}:`,
          ...rows(
            differences.filter((difference) => difference.inside === inside),
            bytes,
            style,
          ),
        ];
  };
  return lines([
    `${arch}, ${scheme}: ${verdict}`,
    `  a  ${computed.a}`,
    `  b  ${computed.b}`,
    ...ranges
      .filter(({ a, b }) => a !== b)
      .map(({ name, a, b }) => `  the ${name} range has ${a} bytes in a, and ${b} in b`),
    ...section(bytesInside, true),
    ...(bytesOutside === null
      ? ["", "The files are laid out differently, so the rest of them is not compared."]
      : section(bytesOutside, false)),
  ]);
}

function rows(differences: readonly Difference[], bytes: number, style: Style): string[] {
  const shown = differences.slice(0, MOST_SHOWN);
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
  const drawn = table([HEADINGS, ...cells]).map((row, index) => (index === 0 ? style("faint", row) : row));
  return [...drawn, ...(left > 0 ? [`and ${plural(left, "more byte")}`] : [])].map((row) => `  ${row}`);
}
