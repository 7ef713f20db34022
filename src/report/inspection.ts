// What `incore inspect` prints for one module.
import type { MappedSegment, Result } from "../api/result.ts";
import { printable } from "./escape.ts";
import { BOUND_HEADINGS, boundRows, factsOf, formatText, signingText, sizeText } from "./facts.ts";
import { findingLines } from "./finding-lines.ts";
import { identityText } from "./module-counts.ts";
import { provenanceLines } from "./provenance-text.ts";
import { type Mark, marksIn } from "./segment-map.ts";
import { headedTable, indented, lines, type Style, table } from "./style.ts";

const BAR_WIDTH = 40;
const MAX_SEGMENTS = 12;
const LETTERS: Readonly<Record<Mark["kind"], string>> = { text: "T", data: "D", slot: "S", relocation: "r" };
const RELOCATION_IN_RANGE = "!";
const HASHED_LETTERS = [LETTERS.text, LETTERS.data, RELOCATION_IN_RANGE];
const LEGEND = "T hashed text   D hashed data   S slot   r relocations   ! relocations in a range";

export function renderInspection(result: Result, style: Style): string {
  const blocks = [factLines, boundLines, mapLines, trustLines, allFindingLines].map((block) => block(result, style));
  const filled = blocks.filter((block) => block.length > 0);
  return filled.map(lines).join("\n");
}

function factLines(result: Result, style: Style): string[] {
  const { path, status, scheme, algorithm } = result;
  const noValue = status === "unsealed" ? "nothing" : "unknown";
  const moduleName = algorithm ? `${scheme}, ${algorithm}` : scheme;
  const facts = [
    ["format", formatText(result)],
    ["signing", signingText(result)],
    ["sha256", result.sha256],
    ["module", scheme && `${moduleName} (${identityText(result)})`],
    ...factsOf(result),
    ["computed", scheme && (result.computed ?? "unknown")],
    ["embedded", scheme && (result.embedded ?? noValue)],
  ];
  const rows = facts.flatMap(([name, value]) => (name && value ? [[printable(name), printable(value)]] : []));
  return [`${style("strong", printable(path))}: ${style(status, status)}`, ...indented(table(rows))];
}

function boundLines(result: Result, style: Style): string[] {
  const rows = boundRows(result).map((row) => row.map(printable));
  return rows.length > 0 ? indented(headedTable(BOUND_HEADINGS, rows, style)) : [];
}

function trustLines({ provenance }: Result, style: Style): string[] {
  return provenance ? provenanceLines(provenance, style, "full") : [];
}

function allFindingLines({ scheme, findings }: Result, style: Style): string[] {
  if (scheme !== null && findings.length === 0) return ["No findings."];
  return findings.flatMap((finding) => findingLines(finding, undefined, style));
}

function mapLines(result: Result, style: Style): string[] {
  const all = result.layout?.segments ?? [];
  const marked = all.filter((segment) => marksIn(segment, result).some(({ kind }) => kind !== "relocation"));
  const shown = all.length > MAX_SEGMENTS ? marked : all;
  if (shown.length === 0) return [];
  const rows = shown.map((segment) => [
    printable(segment.name),
    segment.address,
    segment.permissions,
    `[${bar(segment, result)}]`,
    sizeText(segment.size),
  ]);
  const hidden = all.length > shown.length ? [`and ${all.length - shown.length} more segments`] : [];
  return indented([...table(rows), ...hidden, style("faint", LEGEND)]);
}

function bar(segment: MappedSegment, result: Result): string {
  const cells: string[] = Array(BAR_WIDTH).fill(".");
  // A cell is coarse, so a relocation beside a range can share one with it.
  const inRange = result.findings.some(({ code }) => code === "relocation-in-range");
  for (const { kind, from, to } of marksIn(segment, result)) {
    const end = Math.min(to * BAR_WIDTH, BAR_WIDTH);
    for (let cell = Math.floor(from * BAR_WIDTH); cell < end; cell++) {
      const coversRange = kind === "relocation" && HASHED_LETTERS.includes(cells[cell] ?? "");
      if (!coversRange) cells[cell] = LETTERS[kind];
      else if (inRange) cells[cell] = RELOCATION_IN_RANGE;
    }
  }
  return cells.join("");
}
