// The four answers of an audit, at the top of the HTML report.
import type { AuditReport, PolicyOutcome } from "../../api/audit.ts";
import { entryText } from "../../operations/audit/apply-policy.ts";
import { modulesIn } from "../../operations/audit/modules.ts";
import {
  grouped,
  KNOWN_LIBRARIES_ONLY,
  librariesByName,
  MODE_TONES,
  modeRows,
  modesText,
  moduleRows,
  NO_POLICY,
  otherCryptoText,
  policyText,
  QUESTIONS,
  unusedWaiverText,
  waiverText,
} from "../audit-answers.ts";
import { html, type Markup } from "../markup.ts";
import { categoryText } from "../module-counts.ts";
import { verdictText } from "../verdicts.ts";

/** A longer list of files is folded. */
const MAX_PATHS = 3;

type Cell = string | number | Markup | null | undefined;

interface Answer {
  readonly id: string;
  readonly topic: string;
  readonly question: string;
  readonly tone: string;
  readonly summary: string;
  readonly body: Markup;
}

export function auditBlock(report: AuditReport, withTrust: boolean): Markup {
  const answers = [selfTests(report, withTrust), modes(report), otherCrypto(report), policy(report)];
  const card = ({ id, topic, tone, summary }: Answer, index: number) =>
    html`<a class="answer ${tone}" href="#${id}"><span>${index + 1}. ${topic}</span> <strong>${summary}</strong></a>`;
  const section = ({ id, question, body }: Answer, index: number) =>
    html`<section id="${id}"><h2>${index + 1}. ${question}</h2>${body}</section>\n`;
  return html`<nav class="answers" aria-label="The four answers">${answers.map(card)}</nav>
${answers.map(section)}<h2>Each file's self-test</h2>`;
}

function table(headings: readonly string[], rows: readonly (readonly Cell[])[]): Markup {
  if (rows.length === 0) return html``;
  const row = (cells: readonly Cell[]) =>
    html`<tr>${cells.map((cell, column) => html`<td data-name="${headings[column]}">${cell}</td>`)}</tr>\n`;
  const head = headings.map((heading) => html`<th>${heading}</th>`);
  return html`<table class="audit"><thead><tr>${head}</tr></thead><tbody>${rows.map(row)}</tbody></table>`;
}

const verdict = (tone: string, text: string) => html`<span class="status ${tone}">${text}</span>`;

function files(paths: readonly string[]): Markup {
  const list = (some: readonly string[]) => html`${some.map((path) => html`<div>${path}</div>`)}`;
  if (paths.length <= MAX_PATHS) return list(paths);
  return html`<details><summary>${paths[0]} and ${paths.length - 1} more</summary>${list(paths.slice(1))}</details>`;
}

function selfTests(report: AuditReport, withTrust: boolean): Answer {
  const { modules, passed, problems, unopened } = report.summary;
  const rows = moduleRows(report).map(({ module, version, category, proof, paths }) => [
    html`${verdict(category, categoryText(category))}${proof && html`, ${verdict(proof, proof)}`}`,
    module,
    version,
    files(paths),
  ]);
  const hasFailed = modules === 0 || passed < modules || problems > 0;
  const passingTone = unopened > 0 ? "warning" : "good";
  return {
    id: "self-tests",
    topic: "Modules",
    question: QUESTIONS.modules,
    tone: hasFailed ? "bad" : passingTone,
    summary: verdictText(report, withTrust),
    body: rows.length > 0 ? table(["self-test", "module", "version it claims", "in"], rows) : html`<p>None found.</p>`,
  };
}

function modes(report: AuditReport): Answer {
  const rows = modeRows(report);
  const cells = rows.map(({ mode, module, reason, paths }) => [
    verdict(MODE_TONES[mode], mode),
    module,
    reason,
    files(paths),
  ]);
  return {
    id: "fips-mode",
    topic: "FIPS mode",
    question: QUESTIONS.modes,
    tone: rows[0] ? MODE_TONES[rows[0].mode] : "faint",
    summary: modesText(report),
    body: rows.length > 0 ? table(["mode", "module", "why", "in"], cells) : html`<p>No module found.</p>`,
  };
}

function otherCrypto(report: AuditReport): Answer {
  const rows = grouped(librariesByName(report), ({ path, ...library }) => library).map(({ first, paths }) => [
    verdict("warning", first.name),
    first.version ?? "no version stated",
    first.evidence,
    files(paths),
  ]);
  const list = table(["library", "version", "evidence", "in"], rows);
  return {
    id: "other-crypto",
    topic: "Other cryptography",
    question: QUESTIONS.otherCrypto,
    tone: rows.length > 0 ? "warning" : "faint",
    summary: otherCryptoText(report),
    body: html`${list}<p>${rows.length === 0 && "None found. "}${KNOWN_LIBRARIES_ONLY}</p>`,
  };
}

function policy(report: AuditReport): Answer {
  const answer = { id: "policy", topic: "Policy", question: QUESTIONS.policy, summary: policyText(report) };
  if (!report.policy) return { ...answer, tone: "faint", body: html`<p>${NO_POLICY}</p>` };
  const violations = grouped(report.violations, ({ message }) => message).map(({ first, paths }) => [
    verdict("bad", first.code),
    first.message,
    first.remedy,
    files(paths),
  ]);
  return {
    ...answer,
    tone: report.ok ? "good" : "bad",
    body: html`<p>${answer.summary}.</p>${table(["violation", "what", "fix", "in"], violations)}${policyDetails(report.policy)}`,
  };
}

function policyDetails({ allowed, waived, unusedWaivers }: PolicyOutcome): Markup {
  const waivedRows = grouped(waived, ({ message, waiver }) => [message, waiver]).map(({ first, paths }) => [
    verdict("note", first.code),
    first.message,
    waiverText(first.waiver),
    files(paths),
  ]);
  const allowedRows = allowed.map((entry) => [
    `${entryText(entry)}${entry.required ? ", required" : ""}`,
    entry.certificate,
    entry.sunset,
    entry.paths.length > 0 ? files(entry.paths) : "no file",
  ]);
  return html`${table(["waived", "what", "reason", "in"], waivedRows)}
${unusedWaivers.map((waiver) => html`<p>${verdict("warning", "unused-waiver")} ${unusedWaiverText(waiver)}</p>`)}
${table(["entry of the policy", "certificate, as recorded", "sunset, as recorded", "applied to"], allowedRows)}`;
}

/** Without a policy, intact seals must not read as the whole answer. */
export function auditHeadline(report: AuditReport): [tone: string, headline: string] | undefined {
  if (report.violations.length > 0) return ["bad", "The policy is not met"];
  if (!report.ok) return undefined;
  if (report.policy)
    return report.summary.unopened > 0
      ? ["warning", "No violation of the policy, in the files that were examined"]
      : ["good", "No violation of the policy"];
  const concerns = [
    modulesIn(report).some(({ fipsMode }) => fipsMode === "off") && "a module's FIPS mode is off",
    report.otherCrypto.length > 0 && "there is other cryptography",
  ].filter(Boolean);
  return concerns.length > 0 ? ["warning", `Seals intact, but ${concerns.join(" and ")}`] : undefined;
}
