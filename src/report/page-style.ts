import { html } from "./markup.ts";

export const PAGE_STYLE = html`
:root { --ink: #1c2430; --faint: #5b6675; --line: #d8dde4; --wash: #f4f6f8; --good: #17703a; --bad: #b3261e; --warn: #8a5a00; }
body { font: 15px/1.5 system-ui, sans-serif; color: var(--ink); background: #fff; max-width: 68rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.6rem; margin: 0; }
h2 { font-size: 1.15rem; margin: 2rem 0 .5rem; }
h3 { font-size: 1rem; margin: 0 0 .5rem; }
h3, td, dd, li, .finding { overflow-wrap: anywhere; }
a { color: inherit; }
code, .digest { font: 13px/1.6 ui-monospace, monospace; }
.faint, dt, th, footer { color: var(--faint); }
.verdict { border-left: 6px solid currentColor; background: var(--wash); padding: .7rem 1rem; margin: 1rem 0; }
.verdict span { color: var(--ink); display: block; }
.status { font-weight: 600; white-space: nowrap; }
.match, .proved, .good { color: var(--good); }
.mismatch, .differs, .error, .bad { color: var(--bad); }
.unsealed, .undetermined, .no-reference, .warning { color: var(--warn); }
.no-module, .note { color: var(--faint); }
table { border-collapse: collapse; width: 100%; margin: .5rem 0; }
th, td { text-align: left; vertical-align: top; padding: .3rem .8rem .3rem 0; border-bottom: 1px solid var(--line); }
th { font-weight: 500; font-size: 13px; }
.tight { white-space: nowrap; }
section { border: 1px solid var(--line); border-radius: 6px; padding: 1rem; margin: 1rem 0; break-inside: avoid; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: 0 1rem; margin: 0 0 .5rem; }
dd { margin: 0; }
.finding { border-left: 3px solid currentColor; padding-left: .8rem; margin: .8rem 0 0; }
.finding span, .finding dd { color: var(--ink); }
h4 { font-size: 1rem; font-weight: 400; margin: 0 0 .3rem; overflow-wrap: anywhere; }
.provenance { background: var(--wash); padding: .7rem 1rem; margin: .5rem 0; }
.provenance p, .provenance ul { margin: .2rem 0; }
.map td { border: 0; vertical-align: middle; padding: .1rem .8rem .1rem 0; }
.map td:last-child { width: 70%; padding-right: 0; }
svg { display: block; width: 100%; height: 18px; background: #e7ebef; print-color-adjust: exact; }
.legend { font-size: 13px; margin: .3rem 0 0; }
.legend svg { display: inline-block; width: 12px; height: 12px; margin: 0 .3rem 0 .8rem; vertical-align: -1px; }
.text { fill: #2f6fd0; } .data { fill: #2aa198; } .slot { fill: #e08a00; } .relocation { fill: #1c2430; }
footer { font-size: 13px; margin-top: 2rem; }
`;
