// Audits of products that no sample covers, put together from one real result.
import { verify } from "../../src/index.ts";
import { applyPolicy } from "../../src/operations/audit/apply-policy.ts";
import { sealedBytes } from "../support/commands.js";

const scanned = await verify(await sealedBytes("thumb.so"));

export const DATE = "2027-03-01";

export function goModule(path, version, fipsMode = "on", fields = {}) {
  const identity = { name: "Go Cryptographic Module", version, kind: "module" };
  const fipsModeReason = `GODEBUG has fips140=${fipsMode}`;
  return { ...scanned.results[0], path, scheme: "go", identity, fipsMode, fipsModeReason, ...fields };
}

export function checkedFile(path) {
  const identity = { name: "libgmp.so.10", version: null, kind: "checked-file" };
  return { ...scanned.results[0], path, scheme: "hmac-file", identity };
}

export const library = (path, name = "OpenSSL", version = "3.0.17") => ({
  path,
  name,
  version,
  evidence: "its banner",
});

export function madeUpAudit({ results = [], otherCrypto = [], policy, date = DATE, ...fields }) {
  const { length } = results;
  const summary = { ...scanned.summary, files: length + otherCrypto.length, modules: length, passed: length };
  const report = { ...scanned, ok: length > 0, results, otherCrypto, summary, violations: [], ...fields };
  if (!policy) return report;
  const { violations, ...outcome } = applyPolicy(policy, report, date);
  const ok = report.ok && violations.length === 0;
  return { ...report, ok, violations, policy: { path: "policy.json", date, ...outcome } };
}

/** It has every kind of violation, a waiver in use and an unused one. */
export const MIXED_PRODUCT = {
  results: [
    goModule("bin/server", "v1.0.0"),
    goModule("bin/agent", "latest"),
    goModule("bin/cli", "v1.0.0", "off"),
    goModule("bin/old", "v0.9.0", "decided at run time"),
    checkedFile("lib/libgmp.so.10"),
  ],
  otherCrypto: [library("bin/tool"), library("bin/sum", "libsodium", null)],
  unusedSidecars: ["lib/.libssl.so.hmac"],
  policy: {
    allow: [
      { module: "go", version: "v1.0.0", certificate: 1234, sunset: "2030-01-31" },
      { module: "go", version: "v0.9.0", sunset: "2026-01-31" },
      { module: "wolfcrypt", required: true },
    ],
    waive: [
      { path: "**/sum", reason: "checksums only", expires: "2027-06-30" },
      { path: "**/gone", reason: "was removed" },
    ],
  },
};
