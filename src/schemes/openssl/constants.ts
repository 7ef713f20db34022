// The module's names and values, as fips_canister.c, fips.c and fips_premain.c have them.

/** The key of the in-core fingerprint, and of the whole-file digests in `.sha1` files. */
export const HMAC_KEY = Buffer.from("etaonrishdlcupfm");

export const DIGEST_SIZE = 20;

export const NAMES = {
  textStart: "FIPS_text_start",
  textEnd: "FIPS_text_end",
  textStartMarker: "FIPS_text_startX",
  textEndMarker: "FIPS_text_endX",
  dataStart: "FIPS_rodata_start",
  dataEnd: "FIPS_rodata_end",
  signature: "FIPS_signature",
  /** The hashing function. */
  routine: "FIPS_incore_fingerprint",
  stub: "FINGERPRINT_premain",
  textSlot: "FINGERPRINT_ascii_value",
  textSlotInCxx: "_ZL23FINGERPRINT_ascii_value",
} as const;

export type Name = keyof typeof NAMES;

/** Each marker is 16 letters, stored as four 32-bit words in the target's byte order. */
export const PATTERNS = {
  dataStart: "FIPS_rodata_star",
  dataEnd: "FIPS_rodata_end[",
  textStartMarker: "FIPS_text_startX",
  textEndMarker: "FIPS_text_endX[]",
} as const;

export type Marker = keyof typeof PATTERNS;

/** What the text slot holds until it is sealed. */
export const PLACEHOLDER = "?have to make sure this string is unique";
