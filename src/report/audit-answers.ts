// The four answers of an audit, in the words and groups that the terminal, HTML and SARIF reports share.
import type { AllowedModule, AuditReport, Waiver } from "../api/audit.ts";
import { plural } from "../api/findings.ts";
import type { FipsMode, OtherCrypto, Result } from "../api/result.ts";
import { modulesIn, nameAndVersion } from "../operations/audit/modules.ts";
import { type Category, categoryOf, moduleText, rankOf, versionText } from "./module-counts.ts";

export const QUESTIONS = {
  modules: "Which modules are here, and does each pass its self-test?",
  modes: "Does each start in FIPS mode?",
  otherCrypto: "What other cryptography is here?",
  policy: "Does it meet the policy?",
} as const;

export const KNOWN_LIBRARIES_ONLY = "This list finds known libraries. It cannot prove that there are no others.";
export const NO_POLICY = "No policy was given. --write-policy FILE writes a first one, and --policy FILE applies it.";

/** Items that a report shows as one row. */
export interface Grouped<T> {
  readonly first: T;
  readonly items: readonly T[];
  /** Each once. */
  readonly paths: readonly string[];
}

/** In the order of their first items. */
export function grouped<T extends { readonly path: string | null }>(
  all: readonly T[],
  keyOf: (item: T) => unknown,
): Grouped<T>[] {
  const groups = new Map<string, { first: T; items: T[] }>();
  for (const item of all) {
    const key = JSON.stringify(keyOf(item));
    const group = groups.get(key) ?? { first: item, items: [] };
    groups.set(key, group);
    group.items.push(item);
  }
  return [...groups.values()].map((group) => ({
    ...group,
    paths: [...new Set(group.items.flatMap(({ path }) => path ?? []))],
  }));
}

export interface ModuleRow {
  readonly module: string;
  readonly version: string;
  readonly category: Category;
  readonly proof: string | undefined;
  readonly paths: readonly string[];
}

/** Worst first. The files that modules check have a row too, since they can fail. */
export function moduleRows({ results }: AuditReport): ModuleRow[] {
  const cellsOf = (result: Result) => ({
    module: moduleText(result),
    version: versionText(result),
    category: categoryOf(result),
    proof: result.provenance?.status,
  });
  const checked = results.filter(({ scheme }) => scheme !== null);
  const rows = grouped(checked, cellsOf).map(({ first, paths }) => ({ ...cellsOf(first), paths }));
  return rows.sort((a, b) => rankOf(a.category) - rankOf(b.category));
}

export interface ModeRow {
  readonly mode: FipsMode;
  readonly module: string;
  readonly reason: string;
  readonly paths: readonly string[];
}

/** Worst first. */
const MODES: readonly FipsMode[] = ["off", "decided at run time", "on"];

export const MODE_TONES = { off: "error", "decided at run time": "warning", on: "match" } as const;

export function modeRows(report: AuditReport): ModeRow[] {
  const all = modulesIn(report).flatMap(({ path, identity, fipsMode: mode, fipsModeReason: reason = "" }) =>
    mode ? { path, mode, module: nameAndVersion(identity), reason } : [],
  );
  const rows = grouped(all, ({ path, ...cells }) => cells).map(({ first, paths }) => ({ ...first, paths }));
  return rows.sort((a, b) => MODES.indexOf(a.mode) - MODES.indexOf(b.mode));
}

/** Such as `2 off, 1 on`. */
export function modesText(report: AuditReport): string {
  const modules = modulesIn(report);
  const counts = MODES.flatMap((mode) => {
    const { length } = modules.filter(({ fipsMode }) => fipsMode === mode);
    return length > 0 ? `${length} ${mode}` : [];
  });
  return counts.join(", ") || "No module found";
}

export function librariesByName({ otherCrypto }: AuditReport): OtherCrypto[] {
  const lowerName = ({ name }: OtherCrypto) => name.toLowerCase();
  return otherCrypto.toSorted((a, b) => Number(lowerName(a) > lowerName(b)) - Number(lowerName(a) < lowerName(b)));
}

export function otherCryptoText({ otherCrypto }: AuditReport): string {
  if (otherCrypto.length === 0) return "None found";
  const files = new Set(otherCrypto.map(({ path }) => path)).size;
  const libraries = new Set(otherCrypto.map(({ name }) => name)).size;
  return `${libraries} ${libraries === 1 ? "library" : "libraries"} in ${plural(files, "file")}`;
}

/** It never says more than that no violation was found, and says so if the run fails or is incomplete all the same. */
export function policyText({ ok, policy, violations, summary }: AuditReport): string {
  if (!policy) return "No policy was given";
  const count = violations.length === 0 ? "No violation" : plural(violations.length, "violation");
  const waived = policy.waived.length > 0 ? `, ${policy.waived.length} waived` : "";
  const text = `${count} of ${policy.path ?? "the policy"} on ${policy.date}${waived}`;
  if (violations.length > 0) return text;
  if (!ok) return `${text}; but the run fails on the first question`;
  return summary.unopened > 0 ? `${text}; but ${plural(summary.unopened, "file")} could not be opened` : text;
}

/** What the user recorded of a module. Empty if nothing. */
export function recordText({ certificate, sunset }: AllowedModule): string {
  return [certificate !== undefined && `certificate ${certificate}`, sunset && `sunset ${sunset}`]
    .filter(Boolean)
    .join(", ");
}

export function waiverText({ reason, expires }: Waiver): string {
  return expires === undefined ? reason : `${reason} (until ${expires})`;
}

/** The quotes show a stray space. */
export function unusedWaiverText({ path, name }: Waiver): string {
  return `the waiver for ${name === undefined ? "" : `"${name}" in `}"${path}" excuses nothing; remove it, or correct it`;
}
