// The HTML report's filter. It is hidden until its script runs, and the script holds no text from any file.

import { html, type Markup } from "../markup.ts";
import { type ModuleCounts, nameOf } from "../module-counts.ts";
import type { Group } from "./groups.ts";

export function filterForm(groups: readonly Group[], moduleCounts: ModuleCounts): Markup {
  const option = (value: string, text = value) => html`<option value="${value}">${text}</option>`;
  const statuses = groups.map(({ kind, title }) => option(kind, title));
  const modules = moduleCounts.rows().map((row) => option(nameOf(row)));
  return html`<form id="filter" role="search" autocomplete="off" hidden>
<input name="words" type="search" aria-label="Words to look for" placeholder="Filter by path, CPU, finding or digest">
<select name="status" aria-label="Status">${option("", "Every status")}${statuses}</select>
<select name="module" aria-label="Module and version">${option("", "Every module")}${modules}</select>
<button name="clear" type="button">Clear</button>
<button name="unfold" type="button">Unfold all</button>
</form>
<p id="filtered" role="status"></p>`;
}

export const FILTER_SCRIPT = html`
"use strict";
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const form = document.getElementById("filter");
const fields = form.elements;

// Labels and the effects of findings are left out: every entry has those words.
const SEARCHED = "summary, .plain > span, .body > dl dd, .finding > :not(dl), .finding code, .provenance code, .provenance h4";
const entries = all(".entry").map((element) => ({
  element,
  status: element.parentElement.id,
  count: Number(element.dataset.count),
  text: all(SEARCHED, element).map((part) => part.textContent).join(" ").toLowerCase().normalize(),
}));
const countOf = (some) => some.reduce((sum, { count }) => sum + count, 0);

function applyFilter() {
  const words = fields.words.value.toLowerCase().normalize().split(" ").filter(Boolean);
  const [status, module] = [fields.status.value, fields.module.value];
  for (const entry of entries) {
    const isChosen = (!status || entry.status === status) && (!module || entry.element.dataset.module === module);
    entry.element.hidden = !(isChosen && words.every((word) => entry.text.includes(word)));
  }
  for (const group of all(".group")) {
    const own = entries.filter(({ status }) => status === group.id);
    const shown = own.filter(({ element }) => !element.hidden);
    group.hidden = shown.length === 0;
    group.querySelector(".shown").textContent = shown.length < own.length ? countOf(shown) + " of " : "";
  }
  document.getElementById("filtered").textContent = filterText(words);
}

// This is printed too, so that a part of the report cannot pass for the whole.
function filterText(words) {
  const chosen = [fields.status, fields.module].filter(({ value }) => value).map((list) => list.selectedOptions[0].text);
  const terms = [...words.map((word) => "“" + word + "”"), ...chosen];
  if (terms.length === 0) return "";
  const hidden = entries.filter(({ element }) => element.hidden);
  const leftOut = all(".tile").flatMap((tile) => {
    const count = countOf(hidden.filter(({ status }) => tile.hash === "#" + status));
    return count > 0 ? [count + " " + tile.lastElementChild.textContent] : [];
  });
  const shown = countOf(entries) - countOf(hidden) + " of " + countOf(entries);
  return "Filtered by " + terms.join(", ") + ": " + shown + " shown. Left out: " + (leftOut.join(", ") || "nothing") + ".";
}

function clearFilter() {
  form.reset();
  applyFilter();
}

let isUnfolded = false;
function toggleAll() {
  isUnfolded = !isUnfolded;
  for (const details of all("details.entry")) details.open = isUnfolded;
  fields.unfold.textContent = isUnfolded ? "Fold all" : "Unfold all";
}

// For browsers in which the style sheet cannot unfold them.
const foldedOnScreen = [];
addEventListener("beforeprint", () => {
  foldedOnScreen.push(...all("details:not([open])"));
  for (const details of foldedOnScreen) details.open = true;
});
addEventListener("afterprint", () => {
  for (const details of foldedOnScreen.splice(0)) details.open = false;
});

form.addEventListener("input", applyFilter);
form.addEventListener("submit", (event) => event.preventDefault());
fields.unfold.addEventListener("click", toggleAll);
for (const control of [fields.clear, ...all(".tile")]) control.addEventListener("click", clearFilter);
form.hidden = false;
`;
