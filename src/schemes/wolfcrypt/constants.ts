// The module's names and values.

export const NAMES = {
  textStart: "wolfCrypt_FIPS_first",
  textEnd: "wolfCrypt_FIPS_last",
  dataStart: "wolfCrypt_FIPS_ro_start",
  dataEnd: "wolfCrypt_FIPS_ro_end",
  status: "wolfCrypt_GetStatus_fips",
} as const;

export const TEXT_NAMES = [NAMES.textStart, NAMES.textEnd];

/** Later releases check that each algorithm's sanity function and sanity array lie within the bounds. */
export const SANITY_SYMBOL = /^wolfCrypt_FIPS_\w+?(_ro)?_sanity$/;
/** Every release has this function, but only those with sanity symbols check its address. */
export const LAST_CHECKED_FUNCTION = "wc_RunAllCast_fips";
/** For a quick search of a string table. */
export const CHECKED_NAME_ENDINGS = ["_sanity", LAST_CHECKED_FUNCTION];

export function isCheckedName(name: string): boolean {
  return name === LAST_CHECKED_FUNCTION || SANITY_SYMBOL.test(name);
}

/** The arrays at the data bounds, { 0x1a2b3c4d, 1 } and { 0x1a2b3c4d, 0xffffffff }, in each byte order. */
export const MARKERS = {
  little: { start: Buffer.from("4d3c2b1a01000000", "hex"), end: Buffer.from("4d3c2b1affffffff", "hex") },
  big: { start: Buffer.from("1a2b3c4d00000001", "hex"), end: Buffer.from("1a2b3c4dffffffff", "hex") },
} as const;

/** As the file holds it: in hex digits. */
export const USUAL_KEY = Buffer.from("EAD92D38850B03D7160EA4F5C90EDD49C0B6933FAA4833213ED6F0F1596E356B");

export function markersOf({ littleEndian }: { readonly littleEndian: boolean }) {
  return littleEndian ? MARKERS.little : MARKERS.big;
}
