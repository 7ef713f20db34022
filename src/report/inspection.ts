// One screen about one module.
import type { MappedSegment, Result } from "../api/result.ts";
import { printable } from "./escape.ts";
import { BOUND_HEADINGS, boundRows, factsOf, formatText, signingText, sizeText } from "./facts.ts";
import { findingLines } from "./finding-lines.ts";
import { type Mark, marksIn } from "./segment-map.ts";
import { lines, type Style, table } from "./style.ts";

const BAR_WIDTH = 40;
const MOST_SEGMENTS = 12;
const LETTERS: Readonly<Record<Mark["kind"], string>> = { text: "T", data: "D", slot: "S", relocation: "r" };
const LEGEND = "T hashed text   D hashed data   S slot   r relocations   ! relocations in a range";

export function renderInspection(result: Result, style: Style): string {
  const { status, scheme, algorithm } = result;
  const rows = [
    ["format", formatText(result)],
    ["signing", signingText(result)],
    ["sha256", result.sha256],
    ["module", scheme && `${scheme}${algorithm ? `, ${algorithm}` : ""}`],
    ...factsOf(result),
    ["computed", scheme && (result.computed ?? "unknown")],
    ["embedded", scheme && (result.embedded ?? (status === "unsealed" ? "nothing" : "unknown"))],
  ];
  const bounds = boundRows(result);
  const findings = result.findings.flatMap((finding) => findingLines(finding, undefined, style));
  const blocks = [
    [
      `${style("strong", printable(result.path))}: ${style(status, status)}`,
      ...table(rows.flatMap(([name, value]) => (name && value ? [[`  ${printable(name)}`, printable(value)]] : []))),
    ],
    bounds.length > 0
      ? table([BOUND_HEADINGS, ...bounds].map((row) => row.map(printable))).map(
          (row, index) => `  ${index === 0 ? style("faint", row) : row}`,
        )
      : [],
    mapLines(result, style),
    findings.length > 0 || scheme === null ? findings : ["No findings."],
  ];
  return blocks
    .filter((block) => block.length > 0)
    .map(lines)
    .join("\n");
}

function mapLines(result: Result, style: Style): string[] {
  const all = result.layout?.segments ?? [];
  const marked = all.filter((segment) => marksIn(segment, result).some(({ kind }) => kind !== "relocation"));
  const shown = all.length > MOST_SEGMENTS ? marked : all;
  if (shown.length === 0) return [];
  const rows = shown.map((segment) => [
    printable(segment.name),
    segment.address,
    segment.permissions,
    `[${bar(segment, result)}]`,
    sizeText(segment.size),
  ]);
  const hidden = all.length > shown.length ? [`and ${all.length - shown.length} more segments`] : [];
  return [...table(rows), ...hidden, style("faint", LEGEND)].map((line) => `  ${line}`);
}

function bar(segment: MappedSegment, result: Result): string {
  const cells: string[] = Array(BAR_WIDTH).fill(".");
  // A cell is coarse, so a relocation beside a range can share one with it.
  const inRange = result.findings.some(({ code }) => code === "relocation-in-range");
  for (const { kind, from, to } of marksIn(segment, result)) {
    for (let cell = Math.floor(from * BAR_WIDTH); cell < Math.min(to * BAR_WIDTH, BAR_WIDTH); cell++) {
      const isHashed = kind === "relocation" && /[TD!]/.test(cells[cell] ?? "");
      if (!isHashed || inRange) cells[cell] = isHashed ? "!" : LETTERS[kind];
    }
  }
  return cells.join("");
}
