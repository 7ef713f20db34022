// Which results an audit takes for modules, and how it names them.
import type { Identity, Report, Result, SchemeName } from "../../api/result.ts";

export type ModuleResult = Result & { readonly scheme: SchemeName; readonly identity: Identity };

/** Leaves out the files that a module only checks, such as GMP. */
export function modulesIn({ results }: Pick<Report, "results">): ModuleResult[] {
  return results.filter((result): result is ModuleResult => result.identity?.kind === "module");
}

/** A container does not see a file that a later layer of its image deletes or replaces. */
export function isHiddenByLayer({ findings }: Result): boolean {
  return findings.some(({ code }) => code === "hidden-by-layer");
}

export function nameAndVersion({ name, version }: Pick<Identity, "name" | "version">): string {
  return version === null ? name : `${name} ${version}`;
}
