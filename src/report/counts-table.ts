// The counts on a terminal. No line starts with a status, so a script that looks for verdicts finds none here.

import { printable } from "./escape.ts";
import { type Category, type Counts, categoryText, type ModuleCounts, sumOf, toneOf } from "./module-counts.ts";
import { indented, lines, type Style, table } from "./style.ts";

/** Nothing for a single module, whose verdict says it all. */
export function renderCounts(moduleCounts: ModuleCounts, style: Style): string {
  const [rows, totals, categories] = [moduleCounts.rows(), moduleCounts.totals(), moduleCounts.categories()];
  if (sumOf(totals) < 2) return "";
  const body = rows.length > 1 ? [...rows, { module: "all", version: "", counts: totals }] : rows;
  const names = table([
    ["module", "version it claims"],
    ...body.map(({ module, version }) => [module, printable(version)]),
  ]);
  const cell = (category: Category, counts: Counts) => {
    const count = counts[category];
    return style(count ? toneOf(category) : "faint", `${count || "-"}`.padStart(categoryText(category).length));
  };
  const width = Math.max(...names.map(({ length }) => length));
  const line = (index: number, cells: readonly string[]) => [names[index]?.padEnd(width), ...cells].join("  ");
  const cellsOf = (counts: Counts) => categories.map((category) => cell(category, counts));
  const counted = body.map(({ counts }, index) => line(index + 1, cellsOf(counts)));
  return lines(["", ...indented([style("faint", line(0, categories.map(categoryText))), ...counted]), ""]);
}
