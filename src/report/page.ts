// One self-contained page for an assessor. It has no script, and its policy lets it load nothing.
import type { Finding, MappedSegment, Report, Result } from "../api/result.ts";
import { BOUND_HEADINGS, boundRows, factsOf, formatText, signingText, sizeText } from "./facts.ts";
import { html, type Markup } from "./markup.ts";
import { provenanceBadge, provenanceBlock } from "./page-provenance.ts";
import { PAGE_STYLE } from "./page-style.ts";
import { type Mark, marksIn } from "./segment-map.ts";
import { SEAL_ONLY, summaryText } from "./verdicts.ts";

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

export function renderPage(report: Report, inputs: readonly string[], date: Date): string {
  const { ok, results, problems, tool } = report;
  const withTrust = results.some(({ provenance }) => provenance);
  const success = withTrust ? "Sealed and proved" : "Seals intact";
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>In-core fingerprint report</title>
<style>${PAGE_STYLE}</style>
</head>
<body>
<h1>In-core fingerprint report</h1>
<p class="faint">${inputs.join(", ")}<br>${dateText(date)}, ${tool.name} ${tool.version}</p>
<p class="verdict ${ok ? "good" : "bad"}"><strong>${ok ? success : "Not verified"}</strong> <span>${summaryText(report, withTrust)}</span>${!withTrust && ok && html`<span class="faint">${SEAL_ONLY}</span>`}</p>
${results.length > 0 && html`<h2>Modules</h2>${overview(results)}`}
${problems.length > 0 && html`<h2>Could not be examined</h2><ul>${problems.map(({ message }) => html`<li>${message}</li>`)}</ul>`}
${results.length > 0 && html`<h2>Details</h2>${results.map(details)}`}
<footer>A match means that the bytes which the module hashes give the embedded value. It does not show who built the module,
or that it is validated. “Proved” means that it is the module in the trusted file, and no more. This tool is no part of any FIPS validation.</footer>
</body>
</html>
`.markup;
}

function dateText(date: Date): string {
  const toTheSecond = date.toISOString().slice(0, "YYYY-MM-DDThh:mm:ss".length);
  return `${toTheSecond.replace("T", " ")} UTC`;
}

function headingCells(names: readonly string[]): Markup[] {
  return names.map((name) => html`<th>${name}</th>`);
}

function status({ status }: Result): Markup {
  return html`<span class="status ${status}">${status}</span>`;
}

function overview(results: readonly Result[]): Markup {
  const headings = headingCells(["status", "file", "CPU", "module", "version it claims", "findings"]);
  return html`<table id="modules"><thead><tr>${headings}</tr></thead><tbody>${results.map(overviewRow)}</tbody></table>`;
}

function overviewRow(result: Result, index: number): Markup {
  const codes = result.findings.map(({ code, severity }) => html`<div class="${severity} tight">${code}</div>`);
  return html`<tr><td>${status(result)}${result.provenance && html`<br>${provenanceBadge(result.provenance)}`}</td><td><a href="#module-${index}">${result.path}</a></td>
<td class="tight">${result.slice ?? result.arch}</td><td class="tight">${result.scheme}</td><td>${result.version}</td>
<td>${codes}</td></tr>\n`;
}

function definitions(rows: readonly (readonly [string, string | Markup | null | undefined])[]): Markup {
  return html`<dl>${rows.map(([name, value]) => value && html`<dt>${name}</dt><dd>${value}</dd>`)}</dl>`;
}

function details(result: Result, index: number): Markup {
  const digest = (value: string | null | undefined) => value && html`<code>${value}</code>`;
  const bounds = boundRows(result);
  return html`<section id="module-${index}">
<h3>${status(result)} ${result.path}</h3>
${result.provenance && provenanceBlock(result.provenance)}
${definitions([
  ["format", formatText(result)],
  ["signing", signingText(result)],
  ...factsOf(result),
  ["algorithm", result.algorithm],
  ["computed", digest(result.computed)],
  ["embedded", digest(result.embedded)],
  ["SHA-256 of the file", digest(result.sha256)],
  ["SHA-256 of its container", digest(result.containerSha256)],
])}
${bounds.length > 0 && boundsTable(bounds)}
${bounds.length > 0 && map(result)}
${result.findings.map(findingBlock)}
</section>\n`;
}

/** Only the last column, which is prose, may wrap. */
function boundsTable(bounds: readonly (readonly string[])[]): Markup {
  const cell = (text: string, column: number) =>
    html`<td class="${column < BOUND_HEADINGS.length - 1 && "tight digest"}">${text}</td>`;
  const rows = bounds.map((row) => html`<tr>${row.map(cell)}</tr>`);
  return html`<table><tr>${headingCells(BOUND_HEADINGS)}</tr>${rows}</table>`;
}

function segmentRow(segment: MappedSegment, result: Result): Markup {
  const marks = marksIn(segment, result).map(rectangle);
  return html`<tr><td class="tight digest">${segment.name}</td><td class="tight digest">${segment.address}</td>
<td class="tight digest">${segment.permissions}</td><td class="tight digest">${sizeText(segment.size)}</td>
<td><svg viewBox="0 0 ${BAR_UNITS} ${BAR_HEIGHT}" preserveAspectRatio="none" role="img" aria-label="Map of ${segment.name}">${marks}</svg></td></tr>`;
}

function map(result: Result): Markup {
  const rows = result.layout?.segments.map((segment) => segmentRow(segment, result));
  const key = ([kind, name]: readonly [string, string]) =>
    html`<svg viewBox="0 0 1 1"><rect class="${kind}" width="1" height="1"/></svg>${name}`;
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
