// The top of the HTML report: counts by status, and by module and version.

import { html, type Markup } from "../markup.ts";
import { type CountsRow, categoryText, type ModuleCounts } from "../module-counts.ts";
import type { Group } from "./groups.ts";

/** Further rows are folded, so that the failures stay near the top. */
const MAX_ROWS = 10;

export function tiles(groups: readonly Group[]): Markup {
  const tile = ({ kind, title, count }: Group) =>
    html`<a class="tile ${kind}" href="#${kind}"><strong>${count}</strong> <span>${title}</span></a>`;
  return html`<nav class="tiles" aria-label="Counts by status">${groups.map(tile)}</nav>`;
}

export function countsTable(moduleCounts: ModuleCounts): Markup {
  const [rows, categories] = [moduleCounts.rows(), moduleCounts.categories()];
  const headings = categories.map((category) => html`<th class="count">${categoryText(category)}</th>`);
  const row = ({ module, version, counts }: CountsRow) => {
    const cells = categories.map(
      (category) => html`<td class="count ${category}" data-name="${categoryText(category)}">${counts[category]}</td>`,
    );
    return html`<tr><td>${module}</td><td>${version}</td>${cells}</tr>\n`;
  };
  const tableOf = (some: readonly CountsRow[]) =>
    html`<table class="census"><thead><tr><th>module</th><th>version it claims</th>${headings}</tr></thead><tbody>${some.map(row)}</tbody></table>`;
  if (rows.length <= MAX_ROWS + 1) return tableOf(rows);
  const rest = rows.slice(MAX_ROWS);
  return html`${tableOf(rows.slice(0, MAX_ROWS))}<details><summary class="faint">${rest.length} more versions</summary>${tableOf(rest)}</details>`;
}
