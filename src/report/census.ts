// The counts that the page begins with and the terminal ends with: by status, and by module and version.
import { hasErrors } from "../api/findings.ts";
import type { Result, SchemeName, Status } from "../api/result.ts";
import { passes } from "../operations/tally.ts";

/** A status, but that a match which fails all the same stands apart. */
export type Standing = Status | "match-with-errors";

/** Worst first. */
const STANDINGS: readonly Standing[] = [
  "mismatch",
  "match-with-errors",
  "undetermined",
  "unsealed",
  "match",
  "no-module",
];

export function standingOf(result: Result): Standing {
  return result.status === "match" && !passes(result) ? "match-with-errors" : result.status;
}

export function standingText(standing: Standing): string {
  return standing === "match-with-errors" ? "match with errors" : standing;
}

/** A binary without a module does not fail for that alone. */
export function fails(result: Result): boolean {
  return result.scheme === null ? hasErrors(result.findings) : !passes(result);
}

const SCHEME_TITLES: Readonly<Record<SchemeName, string>> = {
  "openssl-fips": "OpenSSL FIPS Object Module",
  boringssl: "BoringSSL or AWS-LC",
  go: "Go Cryptographic Module",
  wolfcrypt: "wolfCrypt",
  "openssl-provider": "OpenSSL 3 FIPS provider",
  libgcrypt: "Libgcrypt",
  "hmac-file": "Library with an .hmac file",
  symcrypt: "SymCrypt",
  ciscossl: "CiscoSSL FIPS Object Module",
  "samsung-boringssl": "Samsung BoringSSL",
};

export function moduleText({ scheme }: Result): string {
  return scheme === null ? "" : SCHEME_TITLES[scheme];
}

/** The module's own version, or else that of the library around it. */
function versionText({ version, details }: Result): string {
  return version ?? (details.library === undefined ? "no version stated" : `in ${details.library}`);
}

export type Counts = Readonly<Partial<Record<Standing, number>>>;

/** One version of one kind of module. */
export interface CensusRow {
  readonly module: string;
  readonly version: string;
  readonly counts: Counts;
}

/** Counts modules as they are found, so that their results need not be kept. */
export class Census {
  readonly #rows = new Map<string, CensusRow & { counts: Partial<Record<Standing, number>> }>();
  readonly #totals: Partial<Record<Standing, number>> = {};

  add(result: Result, replaced?: Result): void {
    this.#count(result, 1);
    if (replaced) this.#count(replaced, -1);
  }

  #count(result: Result, change: number): void {
    if (result.scheme === null) return;
    const key = censusKey(result);
    const row = this.#rows.get(key) ?? { module: moduleText(result), version: versionText(result), counts: {} };
    this.#rows.set(key, row);
    const standing = standingOf(result);
    for (const counts of [row.counts, this.#totals]) counts[standing] = (counts[standing] ?? 0) + change;
  }

  totals(): Counts {
    return this.#totals;
  }

  /** Those that some module has, worst first. */
  standings(): Standing[] {
    return STANDINGS.filter((standing) => this.#totals[standing]);
  }

  /** By the worst that is in each, and then by name. */
  rows(): CensusRow[] {
    const worst = ({ counts }: CensusRow) => STANDINGS.findIndex((standing) => counts[standing]);
    const byName = (a: CensusRow, b: CensusRow) => Number(nameOf(a) > nameOf(b)) - Number(nameOf(a) < nameOf(b));
    return [...this.#rows.values()].sort((a, b) => worst(a) - worst(b) || byName(a, b));
  }
}

/** The same for all results that are counted in one row. */
export function censusKey(result: Result): string {
  return nameOf({ module: moduleText(result), version: versionText(result) });
}

export function nameOf({ module, version }: Omit<CensusRow, "counts">): string {
  return `${module}, ${version}`;
}

export function sumOf(counts: Counts): number {
  return Object.values(counts).reduce((sum, count) => sum + count, 0);
}
