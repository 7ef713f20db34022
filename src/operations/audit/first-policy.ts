// A policy to start from. It allows each module that was found, unless its FIPS mode is off. For those, and for each
// other library, it has a draft of a waiver, which excuses nothing until someone gives the reason.
import type { AllowedModule, AuditReport, Policy, Waiver } from "../../api/audit.ts";
import { DRAFT_MARK } from "./apply-policy.ts";
import { isHiddenByLayer, modulesIn } from "./modules.ts";
import { patternFor } from "./path-pattern.ts";

export function firstPolicy(report: AuditReport): Required<Policy> {
  const allow = new Map<string, AllowedModule>();
  const waive = new Map<string, Waiver>();
  const draftWaiver = (file: string, name: string, question: string) => {
    const path = patternFor(file);
    waive.set(JSON.stringify([path, name]), { path, name, reason: `${DRAFT_MARK}: ${question}` });
  };
  for (const module of modulesIn(report)) {
    const { name, version } = module.identity;
    if (module.fipsMode === "off") {
      draftWaiver(module.path, name, "why may its FIPS mode be off?");
      continue;
    }
    const key = JSON.stringify([module.scheme, name, version]);
    const required = allow.get(key)?.required || !isHiddenByLayer(module);
    allow.set(key, { module: module.scheme, name, version, required });
  }
  for (const { path, name } of report.otherCrypto) draftWaiver(path, name, "why may it stay?");
  return { allow: [...allow.values()], waive: [...waive.values()] };
}
