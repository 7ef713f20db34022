// The alerts that an audit adds. A violation is an error. What only a policy could forbid is a warning without one.
import type { AuditReport, Violation } from "../../api/audit.ts";
import { type ModuleResult, modulesIn, nameAndVersion } from "../../operations/audit/modules.ts";
import { unusedWaiverText, waiverText } from "../audit-answers.ts";
import { subjectOf } from "../finding-lines.ts";
import { categoryOf, categoryText } from "../module-counts.ts";
import type { Alert } from "./alert.ts";

/** What concerns no one file is attached to the policy, or else to `input`. */
export function auditAlerts(report: AuditReport, input: string): Alert[] {
  const { policy, violations, otherCrypto } = report;
  const modules = modulesIn(report);
  if (!policy) {
    const off = modules.filter(({ fipsMode }) => fipsMode === "off");
    const libraries = otherCrypto.map((library): Alert => {
      const { path, name, evidence } = library;
      const text = `${path}: ${nameAndVersion(library)} is outside any FIPS module. Evidence: ${evidence}.`;
      return { rule: "other-crypto", level: "warning", path, text, topic: name };
    });
    return [...off.map(modeOffAlert), ...libraries, ...modules.map(moduleAlert)];
  }

  const policyPath = policy.path ?? input;
  const keyOf = ({ path, name, version }: Pick<Violation, "path" | "name" | "version">) =>
    JSON.stringify([path, name, version]);
  const evidence = new Map(otherCrypto.map((library) => [keyOf(library), ` Evidence: ${library.evidence}.`]));
  const alertOf = (violation: Violation, ending: string): Alert => {
    const { code, name, message } = violation;
    const path = violation.path ?? policyPath;
    const text = `${path}: ${message}.${evidence.get(keyOf(violation)) ?? ""} ${ending}.`;
    return { rule: code, level: "error", path, text, topic: name };
  };
  return [
    ...violations.map((violation) => alertOf(violation, `Fix: ${violation.remedy}`)),
    ...policy.unusedWaivers.map((waiver): Alert => {
      const text = `${policyPath}: ${unusedWaiverText(waiver)}.`;
      return { rule: "unused-waiver", level: "warning", path: policyPath, text, topic: waiver.path };
    }),
    ...policy.waived.map((waived): Alert => {
      const justification = waiverText(waived.waiver);
      return { ...alertOf(waived, `Waived: ${justification}`), level: "note", justification };
    }),
    ...modules.map(moduleAlert),
  ];
}

function modeOffAlert(result: ModuleResult): Alert {
  const { path, identity, fipsModeReason } = result;
  const text = `${path}: ${nameAndVersion(identity)} starts with FIPS mode off: ${fipsModeReason}.`;
  return { rule: "fips-mode-off", level: "warning", path, text, topic: identity.name };
}

function moduleAlert(result: ModuleResult): Alert {
  const { path, identity, provenance, fipsMode, fipsModeReason } = result;
  const sentences = [
    `${subjectOf(result)}: ${nameAndVersion(identity)}.`,
    `Self-test: ${categoryText(categoryOf(result))}.`,
    provenance && `Proof: ${provenance.status}.`,
    fipsMode && `FIPS mode: ${fipsMode} (${fipsModeReason}).`,
  ];
  return { rule: "fips-module", level: "note", path, text: sentences.filter(Boolean).join(" "), result };
}
