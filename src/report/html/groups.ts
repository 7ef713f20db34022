// The HTML report's list: a group for each status, worst first, and in it an entry for each file with its copies.
import type { Problem, Report, Result, Unopened } from "../../api/result.ts";
import { html, type Markup } from "../markup.ts";
import { type Category, categoryOf, countsRowName } from "../module-counts.ts";
import { moduleBlock } from "./module.ts";
import { provenanceBadge } from "./provenance.ts";

type GroupKind = Category | "problem" | "unopened" | "unused-sidecar";

/** In the order in which they are shown. */
const KINDS: Readonly<Record<GroupKind, readonly [title: string, meaning: string]>> = {
  mismatch: ["mismatch", "The value that the module computes differs from the embedded one."],
  "match-with-errors": ["match with errors", "The seal is intact, but an error finding fails the module."],
  undetermined: [
    "undetermined",
    "A module is there, but what it hashes, or where it keeps the expected value, could not be determined.",
  ],
  unsealed: ["unsealed", "Nothing was ever embedded. This is not tampering."],
  problem: ["could not be read", "These were not examined in full, and may hold a module."],
  unopened: ["not examined", "These formats are not opened, and may hold a module. Unpack each, and verify that."],
  "unused-sidecar": [
    "unused sidecar",
    "No binary was checked against these. Scan each together with its binary, or remove it if it is left over.",
  ],
  match: ["match", "The module computes the embedded value."],
  "no-module": ["no module", "No known module is in these."],
};

/** With no more modules than this, they start unfolded. */
const MAX_UNFOLDED = 2;

/** These findings add nothing to an entry's first line. */
const SAME_AS_STATUS = ["fingerprint-mismatch", "never-sealed"];

export interface Group {
  readonly kind: GroupKind;
  readonly title: string;
  /** With every copy. */
  readonly count: number;
  readonly entries: readonly Markup[];
}

interface Folded {
  /** Of the first, among the report's results. */
  readonly index: number;
  readonly result: Result;
  readonly copies: Result[];
}

/** Copies of one file stay apart if they fare differently, as with another sidecar file or in another program. */
function foldCopies(results: readonly Result[]): Folded[] {
  const folded = new Map<string, Folded>();
  for (const [index, result] of results.entries()) {
    const { path, containerSha256, details, ...shared } = result;
    const key = JSON.stringify([shared, result.sha256 ?? index]);
    const first = folded.get(key);
    if (first) first.copies.push(result);
    else folded.set(key, { index, result, copies: [] });
  }
  return [...folded.values()];
}

export function groupsOf({ results, problems, unopened = [], unusedSidecars = [] }: Report): Group[] {
  const folded = foldCopies(results);
  const contentsOf = (kind: GroupKind) => {
    if (kind === "problem") return { count: problems.length, entries: problems.map(problemEntry) };
    if (kind === "unopened") return { count: unopened.length, entries: unopened.map(unopenedEntry) };
    if (kind === "unused-sidecar") return { count: unusedSidecars.length, entries: unusedSidecars.map(sidecarEntry) };
    const own = folded.filter(({ result }) => categoryOf(result) === kind);
    const count = own.reduce((sum, { copies }) => sum + 1 + copies.length, 0);
    return { count, entries: own.map((each) => moduleEntry(each, folded.length <= MAX_UNFOLDED)) };
  };
  const groups = (Object.keys(KINDS) as GroupKind[]).map((kind) => ({
    kind,
    title: KINDS[kind][0],
    ...contentsOf(kind),
  }));
  return groups.filter(({ count }) => count > 0);
}

export function groupBlock({ kind, title, count, entries }: Group): Markup {
  const folding = count > entries.length && ` Copies are folded together, which leaves ${entries.length}.`;
  return html`<section class="group" id="${kind}">
<h2><span class="${kind}"><span class="shown"></span>${count} ${title}</span> <span class="meaning">${KINDS[kind][1]}${folding}</span></h2>
${entries}</section>\n`;
}

function moduleEntry({ index, result, copies }: Folded, isOpen: boolean): Markup {
  const { path, status, scheme, slice, arch, provenance, findings } = result;
  const more =
    copies.length > 0 && html` <span class="chip">+${copies.length} ${copies.length > 1 ? "copies" : "copy"}</span>`;
  const informative = findings.filter(({ code }) => !SAME_AS_STATUS.includes(code));
  const codes = informative.map(({ code, severity }) => html` <span class="chip ${severity}">${code}</span>`);
  const module = scheme && countsRowName(result);
  return html`<details class="entry" id="module-${index}" data-count="${1 + copies.length}" data-module="${module}"${isOpen && html` open`}>
<summary><span><span class="status ${categoryOf(result)}">${status}</span>${provenance && html` ${provenanceBadge(provenance)}`}</span>
<span><span class="path">${path}</span>${more}${codes}</span>
<span class="faint">${slice ?? arch}</span> <span class="faint module">${module}</span></summary>
<div class="body">${moduleBlock(result, copies)}</div></details>\n`;
}

function problemEntry({ code, message }: Problem): Markup {
  return html`<div class="entry plain" data-count="1"><span class="status problem">${code}</span> <span>${message}</span></div>\n`;
}

function unopenedEntry({ path, format, command, needsFile }: Unopened): Markup {
  const first = needsFile && html`<span class="faint">Save it by itself as FILE, then:</span> `;
  return html`<div class="entry plain" data-count="1"><span class="status unopened">${format}</span>
<span><span class="path">${path}</span><br>${first}<code class="command">${command}</code></span></div>\n`;
}

function sidecarEntry(path: string): Markup {
  return html`<div class="entry plain" data-count="1"><span class="status unused-sidecar">unused</span> <span class="path">${path}</span></div>\n`;
}
