// Holds what a scan found against a policy. Each module and each other library gives its violations, and then the
// waivers excuse some of them. Whether a module passes its self-test is no matter of policy, so no waiver affects it.
import type { AllowedModule, Policy, PolicyOutcome, Violation, ViolationCode, Waiver } from "../../api/audit.ts";
import type { OtherCrypto, Report } from "../../api/result.ts";
import { hasPassed } from "./days.ts";
import { isHiddenByLayer, type ModuleResult, modulesIn, nameAndVersion } from "./modules.ts";
import { pathMatcher } from "./path-pattern.ts";

/** A waiver whose reason begins with this is a draft. */
export const DRAFT_MARK = "TODO";

export const REMEDIES: Readonly<Record<ViolationCode, string>> = {
  "module-not-allowed": 'use an allowed module, or check its certificate and add it to "allow"',
  "fips-mode-off": "build or configure it to start in FIPS mode, or waive its path with a reason",
  "past-sunset": 'move to a module whose certificate is active, or correct "sunset" if it was extended',
  "module-missing": 'check that the paths hold the whole product, or remove "required"',
  "other-crypto": "remove it, build it against the module, or waive its path with a reason",
};

type FileViolation = Violation & { readonly path: string };
type Outcome = Omit<PolicyOutcome, "path" | "date"> & { readonly violations: readonly Violation[] };

export function applyPolicy(
  { allow = [], waive = [] }: Policy,
  report: Pick<Report, "results" | "otherCrypto">,
  date: string,
): Outcome {
  const modules = modulesIn(report).map((module) => ({ module, entry: entryFor(module, allow) }));
  const found = distinct([
    ...modules.flatMap(({ module, entry }) => moduleViolations(module, entry, allow, date)),
    ...(report.otherCrypto ?? []).map(otherCryptoViolation),
  ]);
  const { violations, waived, unusedWaivers } = applyWaivers(found, waive, date);
  const missing = allow.flatMap((entry) => (entry.required ? missingViolation(entry, modulesIn(report), waived) : []));
  const allowed = allow.map((entry) => {
    const paths = modules.filter((each) => each.entry === entry).map(({ module }) => module.path);
    return { ...entry, paths: [...new Set(paths)] };
  });
  return { violations: [...missing, ...violations], allowed, waived, unusedWaivers };
}

function matches(entry: AllowedModule, { scheme, identity }: ModuleResult): boolean {
  return (
    entry.module === scheme &&
    (entry.name === undefined || entry.name === identity.name) &&
    (entry.version === undefined || entry.version === identity.version)
  );
}

/**
 * Of the entries that match, one that states the version decides, and then one that states the name: a general entry
 * must not undo the sunset of one version. Among equals, as for a module with two certificates, the last sunset does.
 */
function entryFor(module: ModuleResult, allow: readonly AllowedModule[]): AllowedModule | undefined {
  const states = (entry: AllowedModule, key: "version" | "name") => Number(entry[key] !== undefined);
  const lastDay = ({ sunset }: AllowedModule) => sunset ?? "9999-12-31";
  const byPrecedence = (a: AllowedModule, b: AllowedModule) =>
    states(b, "version") - states(a, "version") ||
    states(b, "name") - states(a, "name") ||
    Date.parse(lastDay(b)) - Date.parse(lastDay(a));
  return allow.filter((entry) => matches(entry, module)).sort(byPrecedence)[0];
}

/**
 * A module violates the policy if no entry allows it, if its entry's sunset has passed, or if its FIPS mode is `off`.
 * `decided at run time` is no violation, since the files do not show that the mode is off.
 */
function moduleViolations(
  module: ModuleResult,
  entry: AllowedModule | undefined,
  allow: readonly AllowedModule[],
  date: string,
): FileViolation[] {
  const { path, identity, fipsMode, fipsModeReason } = module;
  const violation = (code: ViolationCode, text: string): FileViolation => {
    const { name, version } = identity;
    return { code, path, name, version, message: `${nameAndVersion(identity)} ${text}`, remedy: REMEDIES[code] };
  };
  const violations: FileViolation[] = [];
  if (!entry) violations.push(violation("module-not-allowed", `is not allowed: ${whyNotAllowed(module, allow)}`));
  if (entry && hasPassed(entry.sunset, date))
    violations.push(violation("past-sunset", `is past its sunset, ${entry.sunset}`));
  if (fipsMode === "off") violations.push(violation("fips-mode-off", `starts with FIPS mode off: ${fipsModeReason}`));
  return violations;
}

function whyNotAllowed({ scheme, identity }: ModuleResult, allow: readonly AllowedModule[]): string {
  const ofScheme = allow.filter(({ module }) => module === scheme).map(entryText);
  if (ofScheme.length === 0) return `the policy has no entry for "${scheme}"`;
  const unstated = identity.version === null ? "it states no version, and " : "";
  return `${unstated}the policy has only ${[...new Set(ofScheme)].join(", ")}`;
}

export function entryText({ module, name, version }: AllowedModule): string {
  return [module, name && `(${name})`, version === null ? "with no version" : version].filter(Boolean).join(" ");
}

function otherCryptoViolation(library: OtherCrypto): FileViolation {
  const { path, name, version } = library;
  const message = `${nameAndVersion(library)} is outside any FIPS module`;
  return { code: "other-crypto", path, name, version, message, remedy: REMEDIES["other-crypto"] };
}

/** The slices of a universal file give the same violation. */
function distinct(violations: readonly FileViolation[]): FileViolation[] {
  return [...new Map(violations.map((each) => [JSON.stringify(each), each])).values()];
}

/** Follows "its waiver". Undefined for a waiver that holds. */
function whyVoid({ reason, expires }: Waiver, date: string): string | undefined {
  if (hasPassed(expires, date)) return `expired on ${expires}`;
  return reason.trimStart().toUpperCase().startsWith(DRAFT_MARK) ? `still has ${DRAFT_MARK} as its reason` : undefined;
}

/** The first waiver that applies and holds is used. If those that apply are all void, the violation says why. */
function applyWaivers(found: readonly FileViolation[], waive: readonly Waiver[], date: string) {
  const matchers = waive.map((waiver) => ({ waiver, matchesPath: pathMatcher(waiver.path) }));
  const violations: Violation[] = [];
  const waived: PolicyOutcome["waived"][number][] = [];
  const used = new Set<Waiver>();
  for (const violation of found) {
    const applying = matchers
      .filter(
        ({ waiver: { name = violation.name }, matchesPath }) => name === violation.name && matchesPath(violation.path),
      )
      .map(({ waiver }) => waiver);
    const waiver = applying.find((each) => !whyVoid(each, date)) ?? applying[0];
    if (!waiver) {
      violations.push(violation);
      continue;
    }
    used.add(waiver);
    const cause = whyVoid(waiver, date);
    if (cause) violations.push({ ...violation, message: `${violation.message}, and its waiver ${cause}` });
    else waived.push({ ...violation, waiver });
  }
  return { violations, waived, unusedWaivers: waive.filter((waiver) => !used.has(waiver)) };
}

/** A copy that needs a waiver, or that a container does not see, is not the module that the product relies on. */
function missingViolation(
  entry: AllowedModule,
  modules: readonly ModuleResult[],
  waived: readonly Violation[],
): Violation | [] {
  const copies = modules.filter((module) => matches(entry, module));
  const isWaived = ({ path, identity }: ModuleResult) =>
    waived.some((each) => each.code !== "other-crypto" && each.path === path && each.name === identity.name);
  if (copies.some((copy) => !isHiddenByLayer(copy) && !isWaived(copy))) return [];
  const cause = copies.length === 0 ? "it was not found" : "each copy is waived, or hidden by a later layer";
  return {
    code: "module-missing",
    path: null,
    name: entry.name ?? entry.module,
    version: entry.version ?? null,
    message: `${entryText(entry)} is required, but ${cause}`,
    remedy: REMEDIES["module-missing"],
  };
}
