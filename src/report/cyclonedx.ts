// A report as a CycloneDX 1.6 bill of materials. docs/cyclonedx.md lists its components and properties.
//
// Each module and each other library is a `library` component. CycloneDX's `cryptographic-asset` is for algorithms,
// keys and X.509 certificates, which we do not list, and its `certificationLevel` would be a claim that we cannot
// check.
import { randomUUID } from "node:crypto";
import { type AuditReport, isAuditReport, type Violation } from "../api/audit.ts";
import type { OtherCrypto, Report, Result } from "../api/result.ts";
import { KNOWN_LIBRARIES_ONLY, waiverText } from "./audit-answers.ts";
import { jsonDocument } from "./escape.ts";
import { fails } from "./module-counts.ts";

/** The schema's limit. */
const MAX_VERSION_LENGTH = 1024;

type Property = readonly [name: string, value: string | number | boolean | null | undefined];
type Subject = Pick<Violation, "path" | "name" | "version">;

export function renderCycloneDx(report: Report, inputs: readonly string[], date: Date): string {
  const audit = isAuditReport(report) ? report : undefined;
  const policyProperties = policyPropertiesOf(audit);
  const components = [
    ...report.results.flatMap((result) => moduleComponent(result, audit, policyProperties)),
    ...(audit?.otherCrypto ?? []).map((library) => libraryComponent(library, policyProperties)),
  ].map((component, index) => ({ "bom-ref": `component-${index + 1}`, ...component }));
  return jsonDocument({
    $schema: "http://cyclonedx.org/schema/bom-1.6.schema.json",
    bomFormat: "CycloneDX",
    specVersion: "1.6",
    serialNumber: `urn:uuid:${randomUUID()}`,
    version: 1,
    metadata: {
      timestamp: date.toISOString(),
      tools: { components: [{ type: "application", ...report.tool }] },
      component: { "bom-ref": "product", type: "application", name: inputs.join(", ") },
      properties: propertiesOf(runProperties(report, audit)),
    },
    components,
    dependencies: [{ ref: "product", dependsOn: components.map((component) => component["bom-ref"]) }],
    // Only cryptography is listed, and only the kinds that we know.
    compositions: [{ aggregate: "incomplete", dependencies: ["product"] }],
  });
}

function propertiesOf(properties: readonly Property[]) {
  return properties.flatMap(([name, value]) =>
    value === null || value === undefined ? [] : { name: `fips-incore:${name}`, value: String(value) },
  );
}

const violationProperty = ({ code, message }: Violation): Property => ["violation", `${code}: ${message}`];

function runProperties(report: Report, audit: AuditReport | undefined): Property[] {
  const { ok, problems, unopened = [], unusedSidecars = [] } = report;
  const policy = audit?.policy;
  return [
    ["ok", ok],
    ["otherCrypto", audit ? KNOWN_LIBRARIES_ONLY : "Not looked for. `incore audit` lists it."],
    ["policy", policy?.path],
    ["policyDate", policy?.date],
    ["violations", policy && audit.violations.length],
    ...(audit?.violations ?? []).filter(({ path }) => path === null).map(violationProperty),
    ...(policy?.unusedWaivers ?? []).map(({ path }): Property => ["unusedWaiver", path]),
    ...[...problems, ...unopened].map(({ path }): Property => ["notExamined", path]),
    ...unusedSidecars.map((path): Property => ["unusedSidecar", path]),
  ];
}

/** Gives a component's violations and waivers. */
function policyPropertiesOf(audit: AuditReport | undefined): (subject: Subject) => Property[] {
  const keyOf = ({ path, name, version }: Subject) => JSON.stringify([path, name, version]);
  const bySubject = new Map<string, Property[]>();
  const add = (subject: Subject, property: Property) =>
    bySubject.set(keyOf(subject), [...(bySubject.get(keyOf(subject)) ?? []), property]);
  for (const violation of audit?.violations ?? []) add(violation, violationProperty(violation));
  for (const waived of audit?.policy?.waived ?? [])
    add(waived, ["waived", `${waived.code}: ${waiverText(waived.waiver)}`]);
  return (subject) => bySubject.get(keyOf(subject)) ?? [];
}

function component({ path, name, version }: Subject, properties: readonly Property[]) {
  return {
    type: "library",
    name,
    ...(version !== null && { version: version.slice(0, MAX_VERSION_LENGTH) }),
    evidence: { occurrences: [{ location: path }] },
    properties: propertiesOf(properties),
  };
}

/** The SHA-256 is that of the file around the module, so it is not among the component's own `hashes`. */
function moduleComponent(result: Result, audit: AuditReport | undefined, ofPolicy: (subject: Subject) => Property[]) {
  const { path, identity, scheme } = result;
  if (!identity) return [];
  const entry = audit?.policy?.allowed.find(
    ({ module, paths }) => identity.kind === "module" && module === scheme && paths.includes(path),
  );
  return component({ path, ...identity }, [
    ["kind", identity.kind],
    ["scheme", scheme],
    ["arch", result.slice ?? result.arch],
    ["fileSha256", result.sha256],
    ["status", result.status],
    ["passed", !fails(result)],
    ["provenance", result.provenance?.status],
    ...result.findings.map(({ code }): Property => ["finding", code]),
    ["fipsMode", result.fipsMode],
    ["fipsModeReason", result.fipsModeReason],
    ["recordedCertificate", entry?.certificate],
    ["recordedSunset", entry?.sunset],
    ...ofPolicy({ path, ...identity }),
  ]);
}

function libraryComponent(library: OtherCrypto, ofPolicy: (subject: Subject) => Property[]) {
  return component(library, [["kind", "other-crypto"], ["evidence", library.evidence], ...ofPolicy(library)]);
}
