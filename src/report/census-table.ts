// The counts on a terminal. No line starts with a status, so a script that looks for verdicts finds none here.
import { type Census, type Counts, type Standing, standingText, sumOf } from "./census.ts";
import { printable } from "./escape.ts";
import { indented, lines, type Style, type Tone, table } from "./style.ts";

/** Nothing for a single module, whose verdict says it all. */
export function renderCensus(census: Census, style: Style): string {
  const [rows, totals, standings] = [census.rows(), census.totals(), census.standings()];
  if (sumOf(totals) < 2) return "";
  const body = rows.length > 1 ? [...rows, { module: "all", version: "", counts: totals }] : rows;
  const names = table([
    ["module", "version it claims"],
    ...body.map(({ module, version }) => [module, printable(version)]),
  ]);
  const cell = (standing: Standing, counts: Counts) => {
    const count = counts[standing];
    return style(count ? toneOf(standing) : "faint", `${count || "-"}`.padStart(standingText(standing).length));
  };
  const width = Math.max(...names.map(({ length }) => length));
  const line = (index: number, cells: readonly string[]) => [names[index]?.padEnd(width), ...cells].join("  ");
  const cellsOf = (counts: Counts) => standings.map((standing) => cell(standing, counts));
  const counted = body.map(({ counts }, index) => line(index + 1, cellsOf(counts)));
  return lines(["", ...indented([style("faint", line(0, standings.map(standingText))), ...counted]), ""]);
}

function toneOf(standing: Standing): Tone {
  return standing === "match-with-errors" ? "error" : standing;
}
