// Counts modules by outcome, and by kind and version. The HTML report begins with these counts, and `verify` ends with
// them.
import { hasErrors } from "../api/findings.ts";
import type { Result, Status } from "../api/result.ts";
import { nameAndVersion } from "../operations/audit/modules.ts";
import { passes } from "../operations/report-builder.ts";
import type { Tone } from "./style.ts";

/** A status, except that a match with an error finding is counted separately. */
export type Category = Status | "match-with-errors";

/** Worst first. */
const CATEGORIES: readonly Category[] = [
  "mismatch",
  "match-with-errors",
  "undetermined",
  "unsealed",
  "match",
  "no-module",
];

export function categoryOf(result: Result): Category {
  return result.status === "match" && !passes(result) ? "match-with-errors" : result.status;
}

/** Lower is worse. */
export function rankOf(category: Category): number {
  return CATEGORIES.indexOf(category);
}

export function toneOf(category: Category): Tone {
  return category === "match-with-errors" ? "error" : category;
}

export function categoryText(category: Category): string {
  return category === "match-with-errors" ? "match with errors" : category;
}

/** A binary without a module does not fail for that alone. */
export function fails(result: Result): boolean {
  return result.scheme === null ? hasErrors(result.findings) : !passes(result);
}

/** The files that modules check are counted together, since there can be many. */
export function moduleText({ identity }: Result): string {
  return identity?.kind === "checked-file" ? "File that a module checks" : (identity?.name ?? "");
}

/** What one result is of. */
export function identityText({ identity }: Result): string | undefined {
  return identity?.kind === "checked-file"
    ? `none: a module checks ${identity.name}`
    : identity && nameAndVersion(identity);
}

/** The module's own version, or else that of the library around it. */
export function versionText({ identity, details }: Result): string {
  if (identity?.kind === "checked-file") return "not a module";
  return identity?.version ?? (details.library === undefined ? "no version stated" : `in ${details.library}`);
}

export type Counts = Readonly<Partial<Record<Category, number>>>;

/** One version of one kind of module. */
export interface CountsRow {
  readonly module: string;
  readonly version: string;
  readonly counts: Counts;
}

/** How many of a summary's `modules` and `passed` are only files that a module checks. */
export interface CheckedFiles {
  readonly count: number;
  readonly passed: number;
}

export function checkedFilesIn(results: readonly Result[]): CheckedFiles {
  const checked = results.filter(({ identity }) => identity?.kind === "checked-file");
  return { count: checked.length, passed: checked.filter(passes).length };
}

/** Counts modules as they are found, so that their results need not be kept. */
export class ModuleCounts {
  readonly #rows = new Map<string, CountsRow & { counts: Partial<Record<Category, number>> }>();
  readonly #totals: Partial<Record<Category, number>> = {};
  readonly #checkedFiles = { count: 0, passed: 0 };

  add(result: Result, replaced?: Result): void {
    this.#count(result, 1);
    if (replaced) this.#count(replaced, -1);
  }

  #count(result: Result, change: number): void {
    if (result.scheme === null) return;
    const key = countsRowName(result);
    const row = this.#rows.get(key) ?? { module: moduleText(result), version: versionText(result), counts: {} };
    this.#rows.set(key, row);
    const category = categoryOf(result);
    for (const counts of [row.counts, this.#totals]) counts[category] = (counts[category] ?? 0) + change;
    const { count, passed } = checkedFilesIn([result]);
    this.#checkedFiles.count += count * change;
    this.#checkedFiles.passed += passed * change;
  }

  checkedFiles(): CheckedFiles {
    return this.#checkedFiles;
  }

  totals(): Counts {
    return this.#totals;
  }

  /** The categories that have at least one module, worst first. */
  categories(): Category[] {
    return CATEGORIES.filter((category) => this.#totals[category]);
  }

  /** Sorted by the worst category in each row, and then by name. */
  rows(): CountsRow[] {
    const worst = ({ counts }: CountsRow) => CATEGORIES.findIndex((category) => counts[category]);
    const byName = (a: CountsRow, b: CountsRow) => Number(nameOf(a) > nameOf(b)) - Number(nameOf(a) < nameOf(b));
    return [...this.#rows.values()].sort((a, b) => worst(a) - worst(b) || byName(a, b));
  }
}

/** The same for all results that are counted in one row. */
export function countsRowName(result: Result): string {
  return nameOf({ module: moduleText(result), version: versionText(result) });
}

export function nameOf({ module, version }: Omit<CountsRow, "counts">): string {
  return `${module}, ${version}`;
}

export function sumOf(counts: Counts): number {
  return Object.values(counts).reduce((sum, count) => sum + count, 0);
}
