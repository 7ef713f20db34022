// What the page leads with: counts by status, and by module and version.
import { type Census, type CensusRow, standingText } from "../census.ts";
import { html, type Markup } from "../markup.ts";
import type { Group } from "./groups.ts";

/** Further rows are folded, so that the failures stay near the top. */
const MOST_ROWS = 10;

export function tiles(groups: readonly Group[]): Markup {
  const tile = ({ kind, title, count }: Group) =>
    html`<a class="tile ${kind}" href="#${kind}"><strong>${count}</strong> <span>${title}</span></a>`;
  return html`<nav class="tiles" aria-label="Counts by status">${groups.map(tile)}</nav>`;
}

export function censusTable(census: Census): Markup {
  const [rows, standings] = [census.rows(), census.standings()];
  const headings = standings.map((standing) => html`<th class="count">${standingText(standing)}</th>`);
  const row = ({ module, version, counts }: CensusRow) => {
    const cells = standings.map(
      (standing) => html`<td class="count ${standing}" data-name="${standingText(standing)}">${counts[standing]}</td>`,
    );
    return html`<tr><td>${module}</td><td>${version}</td>${cells}</tr>\n`;
  };
  const tableOf = (some: readonly CensusRow[]) =>
    html`<table class="census"><thead><tr><th>module</th><th>version it claims</th>${headings}</tr></thead><tbody>${some.map(row)}</tbody></table>`;
  if (rows.length <= MOST_ROWS + 1) return tableOf(rows);
  const rest = rows.slice(MOST_ROWS);
  return html`${tableOf(rows.slice(0, MOST_ROWS))}<details><summary class="faint">${rest.length} more versions</summary>${tableOf(rest)}</details>`;
}
