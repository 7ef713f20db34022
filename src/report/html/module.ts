// All that the HTML report says of one module, once it is unfolded.
import type { Finding, MappedSegment, Result } from "../../api/result.ts";
import { BOUND_HEADINGS, boundRows, factsOf, formatText, signingText, sizeText } from "../facts.ts";
import { html, type Markup } from "../markup.ts";
import { identityText } from "../module-counts.ts";
import { type Mark, marksIn } from "../segment-map.ts";
import { provenanceBlock } from "./provenance.ts";

const BAR_UNITS = 1000;
const BAR_HEIGHT = 18;
const RELOCATION_HEIGHT = 6;
const THINNEST_MARK = 4;
const LEGEND: readonly (readonly [Mark["kind"], string])[] = [
  ["text", "hashed text"],
  ["data", "hashed data"],
  ["slot", "slot"],
  ["relocation", "relocations"],
];

const code = (value: string | null | undefined) => value && html`<code>${value}</code>`;

export function moduleBlock(result: Result, copies: readonly Result[]): Markup {
  const bounds = boundRows(result);
  return html`${result.findings.map(findingBlock)}
${result.provenance && provenanceBlock(result.provenance)}
${definitions([
  ["module", result.scheme && `${identityText(result)} (${result.scheme})`],
  ...factsOf(result),
  ["format", formatText(result)],
  ["signing", signingText(result)],
  ["algorithm", result.algorithm],
  ["computed", code(result.computed)],
  ["embedded", code(result.embedded)],
  ["SHA-256 of the file", code(result.sha256)],
  ["SHA-256 of its container", code(result.containerSha256)],
  ["copies", copies.length > 0 ? html`<ul class="copies">${copies.map((copy) => copyItem(copy, result))}</ul>` : null],
])}
${bounds.length > 0 && html`${boundsTable(bounds)}${map(result)}`}`;
}

/** Its path, and what it does not share with the first. */
function copyItem({ path, details, containerSha256 }: Result, first: Result): Markup {
  const own = Object.entries(details).filter(([name, value]) => first.details[name] !== value);
  if (containerSha256) own.push(["SHA-256 of its container", containerSha256]);
  return html`<li>${path}${own.map(([name, value]) => html`<div class="faint">${name} ${code(value)}</div>`)}</li>`;
}

function definitions(rows: readonly (readonly [string, string | Markup | null | undefined])[]): Markup {
  return html`<dl>${rows.map(([name, value]) => value && html`<dt>${name}</dt><dd>${value}</dd>`)}</dl>`;
}

/** Only the last column, which is prose, may wrap. */
function boundsTable(bounds: readonly (readonly string[])[]): Markup {
  const cell = (text: string, column: number) =>
    html`<td class="${column < BOUND_HEADINGS.length - 1 && "tight digest"}">${text}</td>`;
  const rows = bounds.map((row) => html`<tr>${row.map(cell)}</tr>`);
  return html`<table class="bounds"><tr>${BOUND_HEADINGS.map((name) => html`<th>${name}</th>`)}</tr>${rows}</table>`;
}

function segmentRow(segment: MappedSegment, result: Result): Markup {
  const marks = marksIn(segment, result).map(rectangle);
  return html`<tr><td class="tight digest">${segment.name}</td><td class="tight digest">${segment.address}</td>
<td class="tight digest">${segment.permissions}</td><td class="tight digest">${sizeText(segment.size)}</td>
<td><svg viewBox="0 0 ${BAR_UNITS} ${BAR_HEIGHT}" preserveAspectRatio="none" role="img" aria-label="Map of ${segment.name}">${marks}</svg></td></tr>`;
}

function map(result: Result): Markup | false {
  const rows = result.layout?.segments.map((segment) => segmentRow(segment, result));
  if (!rows?.length) return false;
  const key = ([kind, name]: readonly [string, string]) =>
    html`<span class="tight"><svg viewBox="0 0 1 1" aria-hidden="true"><rect class="${kind}" width="1" height="1"/></svg>${name}</span> `;
  return html`<table class="map">${rows}</table><p class="legend faint">${LEGEND.map(key)}</p>`;
}

/** Relocations are a low strip, so that the range behind them shows. */
function rectangle({ kind, from, to }: Mark): Markup {
  const width = Math.max((to - from) * BAR_UNITS, THINNEST_MARK);
  const x = Math.min(from * BAR_UNITS, BAR_UNITS - width);
  const height = kind === "relocation" ? RELOCATION_HEIGHT : BAR_HEIGHT;
  const y = BAR_HEIGHT - height;
  return html`<rect class="${kind}" x="${x.toFixed(1)}" y="${y}" width="${width.toFixed(1)}" height="${height}"/>`;
}

function findingBlock({ severity, code, message, places, effect, remedy }: Finding): Markup {
  const where = places.length > 0 ? html`${places.map((place) => html`<div><code>${place}</code></div>`)}` : undefined;
  return html`<div class="finding ${severity}"><strong>${severity}[${code}]</strong> <span>${message}</span>
${definitions([
  ["in", where],
  ["effect", effect],
  ["fix", remedy],
])}</div>`;
}
