// Recognises a file that has the module's markers, but not its integrity test. A linker that drops unused functions
// leaves that if nothing calls FIPS_mode_set() or the stub.
//
// A vendor's fork that hashes other bytes does not use the markers either (see other-rule.ts). It is told apart by any
// sign of a test: a stored fingerprint, the stub, the hashing function's symbol, or code that uses the key. If the
// usual key is not in the file, a fork may have replaced it, and nothing is concluded here.
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { firstFew } from "../search.ts";
import { holdsPointerTo } from "./bounds-in-use.ts";
import { HMAC_KEY } from "./constants.ts";
import type { OpensslEvidence } from "./evidence.ts";
import { usesOfKey } from "./key-uses.ts";

const MAX_SITES = 64;

/** For a module with no stub and no stored fingerprint. */
export function testNotLinked(evidence: OpensslEvidence, usesBounds: () => boolean): Finding | undefined {
  if (evidence.symbol("routine") || usesBounds() || !hasUnusedKey(evidence)) return undefined;
  return finding("test-not-linked", "the module's integrity test is not linked: no code uses its markers or its key");
}

function hasUnusedKey(evidence: OpensslEvidence): boolean {
  const keys = evidence.patternMatches(HMAC_KEY);
  const code = evidence.code();
  // On AArch64 the search also gives the uses of constants near the key, and a trace tells which one is meant.
  const formsKey = (site: bigint, key: bigint) =>
    evidence.image.arch !== "aarch64" || code.trace(site).addresses.has(key);
  const isFormed = (key: bigint) => firstFew(usesOfKey(code, key), MAX_SITES).some((site) => formsKey(site, key));
  return keys.length > 0 && !keys.some(isFormed) && !holdsPointerTo(evidence, keys);
}
