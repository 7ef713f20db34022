// A report as SARIF 2.1.0, for code scanning in CI. docs/sarif.md has the reasons for its choices.
import { createHash } from "node:crypto";
import type { Invocation, Log, PropertyBag, Result as SarifResult } from "sarif";
import { isAuditReport } from "../api/audit.ts";
import type { Report, Result } from "../api/result.ts";
import { TOOL } from "../api/version.ts";
import { KNOWN_LIBRARIES_ONLY, modesText, otherCryptoText, policyText } from "./audit-answers.ts";
import { jsonDocument, printable } from "./escape.ts";
import type { Alert } from "./sarif/alert.ts";
import { alertsOf, runAlert } from "./sarif/alerts.ts";
import { artifactLocation, splitMember, withoutLinks } from "./sarif/location.ts";
import { RULES } from "./sarif/rules.ts";
import { summaryText } from "./verdicts.ts";

export const SARIF_SCHEMA = "https://json.schemastore.org/sarif-2.1.0.json";
const FINGERPRINT_DIGITS = 32;
/** A binary has no lines, but GitHub requires all four. */
const WHOLE_FILE = { startLine: 1, startColumn: 1, endLine: 1, endColumn: 2 };

export interface SarifRun {
  /** The first path that was given. */
  readonly input: string;
  readonly exitCode: number;
  readonly strict?: boolean | undefined;
}

export function renderSarif(report: Report, { input, exitCode, strict = false }: SarifRun): string {
  const invocation = { executionSuccessful: true, exitCode };
  return logOf(alertsOf(report, input, strict), invocation, runProperties(report));
}

/** An audit's answers are given here too, since no alert can say that nothing was found. */
function runProperties(report: Report): PropertyBag {
  const { ok, summary, results } = report;
  if (!isAuditReport(report)) return { ok, summary };
  const withTrust = results.some(({ provenance }) => provenance);
  const answers = {
    modules: summaryText(report, withTrust),
    fipsMode: modesText(report),
    otherCrypto: `${otherCryptoText(report)}. ${KNOWN_LIBRARIES_ONLY}`,
    policy: policyText(report),
  };
  return { ok, summary, answers };
}

/** For a run that could not be finished. */
export function renderFailedSarif(cause: string, { input, exitCode }: SarifRun): string {
  const toolExecutionNotifications = [{ level: "error" as const, message: messageOf(cause) }];
  const invocation = { executionSuccessful: false, exitCode, toolExecutionNotifications };
  return logOf([runAlert("not-verified", input, cause)], invocation, { ok: false });
}

function logOf(alerts: readonly Alert[], invocation: Invocation, properties: PropertyBag): string {
  const seen = new Map<string, number>();
  const driver = { name: TOOL.name, version: TOOL.version, semanticVersion: TOOL.version, rules: RULES };
  const results = alerts.map((alert) => resultOf(alert, seen));
  const log: Log = {
    $schema: SARIF_SCHEMA,
    version: "2.1.0",
    runs: [{ tool: { driver }, invocations: [invocation], results, properties }],
  };
  return jsonDocument(log);
}

/** `seen` counts the alerts so far that have each identity. */
function resultOf(alert: Alert, seen: Map<string, number>): SarifResult {
  const { rule, level, path, text, result, topic, justification } = alert;
  const { file, member } = splitMember(path);
  const artifact = artifactLocation(withoutLinks(file), withoutLinks("."));
  // No address or digest is in it, so the next build's alert is the same alert.
  const parts = [rule, artifact.uri, member, result?.slice ?? result?.arch, result?.scheme];
  const identity = JSON.stringify(topic === undefined ? parts : [...parts, topic]);
  const occurrence = (seen.get(identity) ?? 0) + 1;
  seen.set(identity, occurrence);
  const hash = createHash("sha256").update(identity).digest("hex").slice(0, FINGERPRINT_DIGITS);
  const location = {
    physicalLocation: { artifactLocation: artifact, region: WHOLE_FILE },
    ...(member !== undefined && { logicalLocations: [{ fullyQualifiedName: printable(member), kind: "module" }] }),
  };
  return {
    ruleId: rule,
    ruleIndex: RULES.findIndex(({ id }) => id === rule),
    level,
    message: messageOf(text),
    locations: [location],
    partialFingerprints: { primaryLocationLineHash: `${hash}:${occurrence}` },
    ...(justification !== undefined && { suppressions: [{ kind: "external", justification }] }),
    ...(result && { properties: propertiesOf(result) }),
  };
}

function propertiesOf(result: Result) {
  const { status, scheme, arch, slice, version, identity, fipsMode, details, computed, embedded, sha256 } = result;
  return { status, scheme, arch, slice, version, identity, fipsMode, details, computed, embedded, sha256 };
}

/** In a message, `[a](b)` would be a link, and `{0}` a placeholder. */
function messageOf(text: string): { text: string } {
  const unlinked = printable(text).replace(/(\\*)([[\]])/g, "$1$1\\$2");
  return { text: unlinked.replace(/[{}]/g, "$&$&") };
}
