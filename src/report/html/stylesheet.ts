import { html } from "../markup.ts";

export const STYLESHEET = html`
:root {
  --paper: #fff; --ink: #1c2430; --faint: #566170; --line: #d8dde4; --wash: #f4f6f8;
  --good: #17703a; --bad: #b3261e; --warn: #8a5a00; --focus: #2f6fd0;
}
@media screen and (prefers-color-scheme: dark) {
  :root {
    color-scheme: dark;
    --paper: #14181e; --ink: #e3e7ec; --faint: #9ba6b4; --line: #333b46; --wash: #1e242c;
    --good: #63c98a; --bad: #ff8f87; --warn: #e5b454; --focus: #7fb0ff;
  }
}
* { box-sizing: border-box; }
[hidden] { display: none !important; }
:focus-visible { outline: 2px solid var(--focus); outline-offset: 1px; }
body { font: 15px/1.5 system-ui, sans-serif; color: var(--ink); background: var(--paper); max-width: 84rem; margin: 1.5rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.4rem; margin: 0; }
h2 { font-size: 1.1rem; margin: 1.6rem 0 0; padding-bottom: .3rem; border-bottom: 2px solid var(--line); break-after: avoid; }
h4 { font-size: 1rem; font-weight: 400; margin: 0 0 .3rem; }
code, .digest { font: 13px/1.6 ui-monospace, monospace; }
summary { cursor: pointer; }
footer { font-size: 13px; margin-top: 2rem; }
table { border-collapse: collapse; width: 100%; margin: .5rem 0; }
th, td { text-align: left; vertical-align: top; padding: .25rem .8rem .25rem 0; border-bottom: 1px solid var(--line); }
th { font-weight: 500; font-size: 13px; vertical-align: bottom; overflow-wrap: normal; }
.tight { white-space: nowrap; }
.wide { overflow-x: auto; }
.wide table { min-width: 36rem; }

.faint, .meaning, dt, th, footer, .no-module, .note { color: var(--faint); }
.match, .proved, .good { color: var(--good); }
.mismatch, .match-with-errors, .problem, .differs, .error, .bad { color: var(--bad); }
.unsealed, .undetermined, .unopened, .unused-sidecar, .no-reference, .warning { color: var(--warn); }

.verdict { border-left: 6px solid currentColor; background: var(--wash); padding: .6rem 1rem; margin: 1rem 0; }
.verdict strong { font-size: 1.25rem; }
.verdict span { display: block; }
.verdict span:not(.faint) { color: var(--ink); }
.tiles { display: grid; grid-template-columns: repeat(auto-fill, minmax(9.2rem, 1fr)); gap: .5rem; margin: 1rem 0; }
.tile { border: 1px solid var(--line); border-top: 4px solid currentColor; border-radius: 4px; padding: .3rem .7rem .4rem; text-decoration: none; line-height: 1.25; }
.tile:hover, .entry > summary:hover { background: var(--wash); }
.tile strong { display: block; font-size: 1.7rem; }
.tile span { color: var(--ink); font-size: 14px; }
.answers { display: grid; grid-template-columns: repeat(auto-fit, minmax(10rem, 1fr)); gap: .5rem; margin: 1rem 0; }
.answer { border: 1px solid var(--line); border-top: 4px solid currentColor; border-radius: 4px; padding: .4rem .7rem; text-decoration: none; line-height: 1.3; }
.answer:hover { background: var(--wash); }
.answer span { display: block; color: var(--ink); font-size: 14px; }
.audit { table-layout: fixed; }
.audit th:first-child { width: 15%; }
.audit th:last-child { width: 35%; }
.audit td div + div { margin-top: .3rem; }
.audit tr { break-inside: avoid; }
.census { table-layout: fixed; }
.census th:first-child { width: 22%; }
.census .count { width: 7.2rem; text-align: right; font-variant-numeric: tabular-nums; }
.census td.count { font-weight: 600; }

#filter { display: flex; flex-wrap: wrap; gap: .5rem; margin: 1.4rem 0 0; }
#filter > * { font: inherit; color: inherit; background: var(--paper); border: 1px solid var(--faint); border-radius: 4px; padding: .3rem .6rem; min-width: 0; }
#filter input { flex: 3 1 18rem; }
#filter select { flex: 1 1 9rem; width: 9rem; }
#filter button { background: var(--wash); cursor: pointer; }
#filtered { margin: 0; font-weight: 600; }
#filtered:not(:empty) { border: 2px solid var(--warn); border-radius: 4px; padding: .4rem .8rem; margin-top: .8rem; }

.meaning { font-size: 14px; font-weight: 400; margin-left: .4rem; }
.entry { border-bottom: 1px solid var(--line); }
.entry > summary, .plain { display: grid; gap: 0 .8rem; padding: .3rem 0 .3rem 1.2rem; position: relative; align-items: baseline; break-inside: avoid; }
.entry > summary { grid-template-columns: 7.5rem minmax(0, 5fr) 4.5rem minmax(0, 4fr); list-style: none; break-after: avoid; }
.entry > summary::-webkit-details-marker { display: none; }
.entry > summary::before { content: ""; position: absolute; left: .25rem; top: .75rem; border: 5px solid transparent; border-left: 7px solid var(--faint); border-right: 0; }
.entry[open] > summary::before { rotate: 90deg; }
.entry > summary .faint { font-size: 13px; }
.plain { grid-template-columns: 7.5rem minmax(0, 1fr); }
.status { font-weight: 600; overflow-wrap: normal; }
.chip { font-size: 12px; white-space: nowrap; border: 1px solid var(--line); border-radius: 1em; padding: 0 .5em; }
.command { background: var(--wash); padding: .1rem .3rem; white-space: pre-wrap; }
.body { padding: .2rem 0 1rem 1.2rem; }
dl { display: grid; grid-template-columns: max-content minmax(0, 1fr); gap: 0 1rem; margin: 0 0 .5rem; }
dd { margin: 0; }
.copies { list-style: none; margin: 0; padding: 0; }
.copies div { font-size: 13px; padding-left: 1rem; }
.finding { border-left: 3px solid currentColor; padding-left: .8rem; margin: 0 0 .8rem; break-inside: avoid; }
.finding span, .finding dd { color: var(--ink); }
.provenance { background: var(--wash); padding: .7rem 1rem; margin: .5rem 0; }
.provenance p, .provenance ul { margin: .2rem 0; }
.map { break-inside: avoid; }
.map td { border: 0; vertical-align: middle; padding: .1rem .8rem .1rem 0; }
.map td:last-child { width: 70%; padding-right: 0; }
svg { display: block; width: 100%; height: 18px; background: var(--line); print-color-adjust: exact; }
.legend { font-size: 13px; margin: .3rem 0 0; }
.legend svg { display: inline-block; width: 12px; height: 12px; margin-right: .3rem; vertical-align: -1px; }
.legend span { margin-right: .6rem; }
.text { fill: #2f6fd0; } .data { fill: #2aa198; } .slot { fill: #e08a00; } .relocation { fill: var(--ink); }

@media screen {
  .module { white-space: nowrap; overflow: hidden; text-overflow: ellipsis; }
}
@media screen and (max-width: 56rem) {
  .tiles { grid-template-columns: repeat(auto-fill, minmax(6.5rem, 1fr)); }
  .tile { padding-inline: .4rem; }
  .tile span { font-size: 13px; }
  .census thead, .census td:empty, .audit thead, .audit td:empty { display: none; }
  .audit, .audit tbody, .audit tr, .audit td { display: block; }
  .audit tr { border-bottom: 1px solid var(--line); padding: .3rem 0; }
  .audit td { border: 0; padding: 0; }
  .audit td::before { content: attr(data-name) ":"; float: left; margin-right: .4rem; color: var(--faint); }
  .census tr, .bounds tr, .map tr, .entry > summary, .plain { display: flex; flex-wrap: wrap; gap: 0 .6rem; }
  .census tr, .bounds tr { border-bottom: 1px solid var(--line); padding: .3rem 0; }
  .census td, .census td.count, .bounds td, .bounds th { border: 0; padding: 0; width: auto; }
  .census td:nth-child(2) { color: var(--faint); }
  .census td.count::after { content: " " attr(data-name); }
  .entry > summary > :nth-child(2), .plain > :last-child, .bounds td:last-child, .map td:last-child, .meaning { display: block; width: 100%; margin: 0; }
  .entry > summary > :nth-child(2) { order: 1; }
  .module { order: 2; }
  .map td { white-space: normal; }
  dl { display: block; }
  dt { font-size: 13px; margin-top: .3rem; }
}
@page { margin: 14mm; }
@media print {
  body { font-size: 11px; margin: 0; max-width: none; }
  code, .digest, th, footer, .meaning, .chip, .legend, .tile span, .entry > summary .faint { font-size: 10px; }
  #filter, .entry > summary::before { display: none; }
  details::details-content { content-visibility: visible; }
  .tiles { grid-template-columns: repeat(auto-fill, minmax(5.4rem, 1fr)); gap: .2rem; }
  .tile { padding-inline: .3rem; }
  .census .count { width: 4.8rem; }
  .entry > summary { grid-template-columns: 5.5rem minmax(0, 2fr) 3rem minmax(0, 1fr); }
  .plain { grid-template-columns: 5.5rem minmax(0, 1fr); }
  .wide { overflow: visible; }
  .path { font-weight: 600; }
}
`;
