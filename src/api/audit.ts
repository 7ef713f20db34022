// The public types of `audit`. schema/policy.schema.json and schema/results.schema.json describe their JSON.
import type { VerifyOptions } from "./options.ts";
import type { OtherCrypto, Report, SchemeName } from "./result.ts";

/** A key that is left out matches any module of the scheme. */
export interface AllowedModule {
  readonly module: SchemeName;
  /** As in a result's `identity`, for a scheme that several modules use. */
  readonly name?: string;
  /** As in a result's `identity`. Null matches only a module that states no version. */
  readonly version?: string | null;
  /** The user's own record. It is shown in reports, and never checked. */
  readonly certificate?: string | number;
  /** The last day on which the module is allowed: YYYY-MM-DD, in UTC. */
  readonly sunset?: string;
  readonly required?: boolean;
}

/** Excuses some files from the policy. It never excuses a failed self-test. */
export interface Waiver {
  /** A pattern for the whole path, as reports give it, with `*`, `?` and `**`. */
  readonly path: string;
  /** Excuse only the library or module of this name. */
  readonly name?: string;
  /** One that begins with TODO is a draft, and excuses nothing. */
  readonly reason: string;
  /** The last day on which it holds: YYYY-MM-DD, in UTC. */
  readonly expires?: string;
}

export interface Policy {
  readonly allow?: readonly AllowedModule[];
  readonly waive?: readonly Waiver[];
}

export interface AuditOptions extends VerifyOptions {
  /** A policy, or the path of its JSON file. */
  readonly policy?: Policy | string | undefined;
  /** The day on which sunsets and expiries are judged: YYYY-MM-DD. By default it is today, in UTC. */
  readonly date?: string | undefined;
}

/** An open list. */
export type ViolationCode = "module-not-allowed" | "fips-mode-off" | "past-sunset" | "module-missing" | "other-crypto";

export interface Violation {
  readonly code: ViolationCode;
  /** Null for a required module that is missing. */
  readonly path: string | null;
  /** Of the module or library. */
  readonly name: string;
  readonly version: string | null;
  readonly message: string;
  readonly remedy: string;
}

/** How a policy was applied. */
export interface PolicyOutcome {
  /** Null if the policy was given as an object. */
  readonly path: string | null;
  /** The day on which sunsets and expiries were judged. */
  readonly date: string;
  /** Each entry of `allow`, with the files whose module was judged by it. */
  readonly allowed: readonly (AllowedModule & { readonly paths: readonly string[] })[];
  /** What would be a violation without its waiver. */
  readonly waived: readonly (Violation & { readonly waiver: Waiver })[];
  /** The waivers that apply to no violation. They do not fail the run. */
  readonly unusedWaivers: readonly Waiver[];
}

/** It is `ok` if `verify`'s report would be, and there is no violation. */
export interface AuditReport extends Report {
  readonly otherCrypto: readonly OtherCrypto[];
  /** Empty without a policy. */
  readonly violations: readonly Violation[];
  readonly policy?: PolicyOutcome;
}

export function isAuditReport(report: Report): report is AuditReport {
  return "violations" in report;
}
