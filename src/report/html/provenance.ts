// The part of the HTML report that says whether a module is a trusted one.
import type { Provenance } from "../../api/result.ts";
import { html, type Markup } from "../markup.ts";
import {
  DIFFERENCE_HEADINGS,
  differenceCells,
  headline,
  notComparedText,
  OUTSIDE_HEADINGS,
  outsideCells,
  referenceFacts,
} from "../provenance-text.ts";

export function provenanceBadge({ status }: Provenance): Markup {
  return html`<span class="status ${status}">${status}</span>`;
}

export function provenanceBlock(provenance: Provenance): Markup {
  const { status, reference, differences, differenceCount, doubts, outside, notCompared, assumptions } = provenance;
  const facts = reference ? referenceFacts(reference) : [];
  const left = differenceCount - differences.length;
  return html`<div class="provenance">
<h4>${provenanceBadge(provenance)} ${headline(provenance)}</h4>
<dl>${facts.map(([name, value]) => html`<dt>${name}</dt><dd><code>${value}</code></dd>`)}</dl>
${grid(DIFFERENCE_HEADINGS, differences.map(differenceCells))}${left > 0 && html`<p>and ${left} more</p>`}
${list("In doubt", reference ? doubts : [])}
${list("Not compared", notCompared.map(notComparedText))}
${list("Taken for granted", status === "proved" ? assumptions : [])}
${status === "proved" && grid(OUTSIDE_HEADINGS, outside.map(outsideCells))}
</div>`;
}

function list(title: string, items: readonly string[]): Markup | false {
  return items.length > 0 && html`<p class="faint">${title}</p><ul>${items.map((item) => html`<li>${item}</li>`)}</ul>`;
}

function grid(headings: readonly string[], rows: readonly (readonly string[])[]): Markup | false {
  const row = (cells: readonly string[]) =>
    html`<tr>${cells.map((cell) => html`<td class="digest">${cell}</td>`)}</tr>`;
  return (
    rows.length > 0 &&
    html`<div class="wide"><table><tr>${headings.map((name) => html`<th>${name}</th>`)}</tr>${rows.map(row)}</table></div>`
  );
}
