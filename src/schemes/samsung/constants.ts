export const NAMES = {
  textStart: "FIPS_bssl_text_start",
  textEnd: "FIPS_bssl_text_end",
  dataStart: "FIPS_bssl_rodata_start",
  dataEnd: "FIPS_bssl_rodata_end",
  slot: "FIPS_embedded_hmac",
} as const;

export const KEY = Buffer.from("W1thout nigh2mare, there'1 be no 6ream.");

/** The start of the names that it exports, and of its version. */
export const SIGNS = { exports: Buffer.from("FIPS_bssl_"), version: Buffer.from("FIPS capable Samsung") } as const;
