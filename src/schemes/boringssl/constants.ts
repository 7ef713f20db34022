// The module's names and values, and what it hashes.
import { lengthPrefixed, type Place, type Range, type Recipe, rangeSpan } from "../module.ts";

export const NAMES = {
  textStart: "BORINGSSL_bcm_text_start",
  textEnd: "BORINGSSL_bcm_text_end",
  dataStart: "BORINGSSL_bcm_rodata_start",
  dataEnd: "BORINGSSL_bcm_rodata_end",
  slot: "BORINGSSL_bcm_text_hash",
  test: "BORINGSSL_integrity_test",
} as const;

export const DIGEST_SIZES = { sha256: 32, sha512: 64 } as const;
export type Hash = keyof typeof DIGEST_SIZES;
export const HASHES: readonly Hash[] = ["sha256", "sha512"];

/** What an unsealed slot holds. A 32-byte slot has the first half. */
export const PLACEHOLDER = Buffer.from(
  "ae2cea2abda6f3ec977f9bf6949afc836827cba0a09f6b6fde52cde2cdff3180" +
    "a2d4c3660fc26a7bf4be39a2d725db2198e9d553bf5c320683340c658952bd1f",
  "hex",
);

/** A static build hashes its text alone. A shared one hashes each range after its length. */
export function recipeFor(ranges: readonly Range[], algorithm: Hash): Recipe {
  const spans = ranges.map(rangeSpan);
  return { algorithm, key: Buffer.alloc(64), parts: spans.length === 1 ? spans : lengthPrefixed(spans, true) };
}

/** The text's two ends, then the data's if there are any. The module makes its own text readable where it is not. */
export function rangesOf(ends: readonly (readonly Place[])[]): Range[] {
  return ends.flatMap(([start, end], index): Range[] => {
    if (!start || !end) return [];
    return [index === 0 ? { name: "text", start, end, allows: "execute-only" } : { name: "data", start, end }];
  });
}
