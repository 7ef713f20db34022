// Findings with which several schemes give up. A marker is a symbol or a byte pattern that marks a bound of a range.
import { hex } from "../../formats/format-error.ts";
import type { ImageSymbol } from "../../formats/image.ts";
import { finding } from "../api/findings.ts";
import type { Finding } from "../api/result.ts";
import type { Module } from "./module.ts";

const MAX_LISTED = 8;

export function duplicateMarker(name: string, addresses: readonly bigint[]): Finding {
  const places = addresses.slice(0, MAX_LISTED).map(hex);
  return finding("duplicate-marker", `${name} occurs ${addresses.length} times, at different addresses`, { places });
}

/** A finding for the first name that is defined more than once, if there is one. */
export function duplicateSymbols(symbols: ReadonlyMap<string, readonly ImageSymbol[]>): Finding[] {
  for (const [name, definitions] of symbols) {
    const addresses = definitions.map(({ address }) => address);
    if (addresses.length > 1) return [duplicateMarker(name, addresses)];
  }
  return [];
}

/**
 * A `Module.otherRule` for a scheme whose rule is known for only one version. In any version, a match shows that the
 * rule is right. In another version a difference may only mean that the rule has changed, so it is no mismatch.
 */
export function otherRuleUnlessVersion(
  version: () => string | undefined,
  known: RegExp,
): NonNullable<Module["otherRule"]> {
  return (computed, embedded) => {
    if (embedded?.equals(computed)) return undefined;
    const name = version();
    return name === undefined || known.test(name)
      ? undefined
      : finding("unknown-rule", `this tool does not know how ${name} computes its fingerprint`);
  };
}

export function missingMarker(...names: readonly string[]): Finding {
  return finding("missing-marker", `the file holds a FIPS module, but ${names.join(" and ")} cannot be found`);
}

/** A `Module.verifyOnly` for a module whose sidecar file has this suffix. */
export function valueIsInSidecar(suffix: string): Finding {
  return finding("verify-only", `its value is in a ${suffix} file, and not in itself`, {
    effect: "nothing in the file itself can be sealed",
    remedy: "to write that file, use `incore embed --sidecar`; to skip such binaries, `incore embed --if-present`",
  });
}
