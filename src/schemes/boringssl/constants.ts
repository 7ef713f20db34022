// The module's names and values, as its source has them.

export const NAMES = {
  textStart: "BORINGSSL_bcm_text_start",
  textEnd: "BORINGSSL_bcm_text_end",
  dataStart: "BORINGSSL_bcm_rodata_start",
  dataEnd: "BORINGSSL_bcm_rodata_end",
  slot: "BORINGSSL_bcm_text_hash",
  test: "BORINGSSL_integrity_test",
} as const;

/**
 * How the integrity test's messages begin when a symbol lies outside or inside its bounds, and should not. Only AWS-LC
 * has the second.
 */
export const ASSERTION_MESSAGES = {
  outside: "FIPS module doesn't span expected symbol",
  inside: "FIPS module spans unexpected symbol",
} as const;

/**
 * Only the integrity test uses these strings. They are among the hashed bytes, so if the first was changed, the second
 * still finds the module.
 */
export const MESSAGES = ["FIPS integrity test\0", ASSERTION_MESSAGES.outside].map((text) => Buffer.from(text));

export const DIGEST_SIZES = { sha256: 32, sha512: 64 } as const;
export type Hash = keyof typeof DIGEST_SIZES;
export const HASHES: readonly Hash[] = ["sha256", "sha512"];

/** What an unsealed slot holds. A 32-byte slot has the first half. */
export const PLACEHOLDER = Buffer.from(
  "ae2cea2abda6f3ec977f9bf6949afc836827cba0a09f6b6fde52cde2cdff3180" +
    "a2d4c3660fc26a7bf4be39a2d725db2198e9d553bf5c320683340c658952bd1f",
  "hex",
);
