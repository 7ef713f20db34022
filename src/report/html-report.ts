// The HTML report: one self-contained file for an auditor. Its Content Security Policy lets it load nothing, and run no
// script but its own filter.
import { createHash } from "node:crypto";
import { isAuditReport } from "../api/audit.ts";
import { plural } from "../api/findings.ts";
import type { Report } from "../api/result.ts";
import { auditBlock, auditHeadline } from "./html/audit.ts";
import { countsTable, tiles } from "./html/counts.ts";
import { FILTER_SCRIPT, filterForm } from "./html/filter.ts";
import { groupBlock, groupsOf } from "./html/groups.ts";
import { STYLESHEET } from "./html/stylesheet.ts";
import { html, type Markup } from "./markup.ts";
import { ModuleCounts } from "./module-counts.ts";
import { SEAL_ONLY, summaryText } from "./verdicts.ts";

const MAX_INPUTS_SHOWN = 4;

export function renderHtmlReport(report: Report, inputs: readonly string[], date: Date): string {
  const moduleCounts = new ModuleCounts();
  for (const result of report.results) moduleCounts.add(result);
  const groups = groupsOf(report);
  const isList = groups.flatMap(({ entries }) => entries).length > 1;
  const scriptHash = createHash("sha256").update(FILTER_SCRIPT.markup).digest("base64");
  const isAudit = isAuditReport(report);
  const withTrust = report.results.some(({ provenance }) => provenance);
  const title = isAudit ? "Cryptography audit" : "In-core fingerprint report";
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${scriptHash}'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<style>${STYLESHEET}</style>
</head>
<body>
<header>
<h1>${title}</h1>
${inputsBlock(inputs)}
<div class="faint">${dateText(date)}, ${report.tool.name} ${report.tool.version}</div>
</header>
<main>
${verdictBlock(report, withTrust)}${isAudit && auditBlock(report, withTrust)}
${isList && tiles(groups)}
${!isAudit && report.summary.modules > 1 && countsTable(moduleCounts)}
${isList && filterForm(groups, moduleCounts)}
<div id="modules">${groups.map(groupBlock)}</div>
</main>
<footer>A match means that the bytes which the module hashes give the embedded value. It does not show who built the module,
or that it is validated. “Proved” means that it is the module in the trusted file, and no more. This tool is no part of any FIPS validation.</footer>
${isList && { markup: `<script>${FILTER_SCRIPT.markup}</script>` }}
</body>
</html>
`.markup;
}

function inputsBlock(inputs: readonly string[]): Markup {
  const all = html`<div class="faint">${inputs.join(", ")}</div>`;
  if (inputs.length <= MAX_INPUTS_SHOWN) return all;
  return html`<details><summary class="faint">${inputs[0]} and ${inputs.length - 1} more</summary>${all}</details>`;
}

function verdictBlock(report: Report, withTrust: boolean): Markup {
  const [tone, headline] = (isAuditReport(report) ? auditHeadline(report) : undefined) ?? verdictOf(report, withTrust);
  const caveat = !withTrust && report.ok && html`<span class="faint">${SEAL_ONLY}</span>`;
  return html`<p class="verdict ${tone}"><strong>${headline}</strong> <span>${summaryText(report, withTrust)}</span>${caveat}</p>`;
}

function verdictOf({ ok, summary, unusedSidecars = [] }: Report, withTrust: boolean): [tone: string, headline: string] {
  if (!ok) return ["bad", "Not verified"];
  const success = withTrust ? "Sealed and proved" : "Seals intact";
  if (summary.unopened > 0) return ["warning", `${success}, with ${plural(summary.unopened, "file")} not examined`];
  if (unusedSidecars.length > 0)
    return ["warning", `${success}, with ${plural(unusedSidecars.length, "unused sidecar")}`];
  return ["good", success];
}

function dateText(date: Date): string {
  const toTheSecond = date.toISOString().slice(0, "YYYY-MM-DDThh:mm:ss".length);
  return `${toTheSecond.replace("T", " ")} UTC`;
}
