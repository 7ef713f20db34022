// `audit`: the scan of `verify`, which also notes FIPS modes and other cryptography, and then the policy.
import type { AuditOptions, AuditReport } from "../../api/audit.ts";
import { IncoreError } from "../../api/errors.ts";
import type { Input } from "../../api/options.ts";
import { type Verification, verifyInputs } from "../verify.ts";
import { applyPolicy } from "./apply-policy.ts";
import { isDay, today } from "./days.ts";
import { checkedPolicy } from "./policy-check.ts";
import { readPolicyFile } from "./policy-file.ts";

export async function auditInputs(
  inputs: readonly Input[],
  options: Verification & AuditOptions,
): Promise<AuditReport> {
  const { policy: given, date = today() } = options;
  if (!isDay(date)) throw new IncoreError("usage", `the date ${date} is not a day; give YYYY-MM-DD`);
  // A mistake in the policy is reported before the scan, which can take minutes.
  const path = typeof given === "string" ? given : null;
  const policy =
    given === undefined ? undefined : checkedPolicy(path === null ? given : readPolicyFile(path), path ?? "the policy");

  const scanned = await verifyInputs(inputs, { ...options, isAudit: true, streaming: false });
  const report = { ...scanned, otherCrypto: scanned.otherCrypto ?? [], violations: [] };
  if (!policy) return report;
  const { violations, ...outcome } = applyPolicy(policy, report, date);
  return { ...report, ok: report.ok && violations.length === 0, violations, policy: { path, date, ...outcome } };
}
