// wolfCrypt FIPS and FIPS-ready. See docs/wolfcrypt.md.
//
// The module's in-core check (DoInCoreCheck, "the check" in this folder) takes an HMAC of two ranges. The text range
// runs between the functions wolfCrypt_FIPS_first and wolfCrypt_FIPS_last, and the data range between two marker
// arrays. The slot, verifyCore, and the key, coreKey, are strings of hex digits.
//
// This file only tells whether the module is present, so that the rest, from locate.ts on, is loaded only if it is.
import type { Image } from "../../../formats/image.ts";
import { findSymbols } from "../../../formats/symbols.ts";
import type { Scheme } from "../module.ts";
import type { PatternMatches } from "../pattern-matches.ts";
import { MARKERS, markersOf, NAMES, TEXT_NAMES, USUAL_KEY } from "./constants.ts";
import { inferBaseAddress } from "./flash.ts";
import { locateModule } from "./locate.ts";

export const wolfcrypt: Scheme = {
  name: "wolfcrypt",
  title: "wolfCrypt",
  modeAtStart: { mode: "on", reason: "a build that has the module has no other mode" },
  patterns: [...Object.values(MARKERS).flatMap(({ start, end }) => [start, end]), USUAL_KEY],
  find(image, options) {
    const { scan } = options;
    const isNamed = findSymbols(image, Object.values(NAMES)).size > 0 || (scan && hasCanonicalPltBound(image));
    return isNamed || (scan && hasEnoughPatterns(image, options.patternMatches))
      ? locateModule(image, options.patternMatches)
      : undefined;
  },
  baseOf: (image, matches) => (hasEnoughPatterns(image, matches) ? inferBaseAddress(image, matches) : undefined),
};

/**
 * Whether this is a program whose PLT entry serves as the address of one of a library's text bounds. That happens only
 * in a program at a fixed address, and it breaks the library's check.
 */
function hasCanonicalPltBound(image: Image): boolean {
  return image.placement === "fixed" && (image.linkage()?.canonicalPltEntries(TEXT_NAMES).length ?? 0) > 0;
}

/**
 * Two of the three patterns are required: any one may have been changed, or may occur in an unrelated program. An
 * object file holds only a part of the module, so there the key is enough.
 */
function hasEnoughPatterns(image: Image, patternMatches: PatternMatches): boolean {
  const { start, end } = markersOf(image);
  const seen = [start, end, USUAL_KEY].filter((pattern) => patternMatches(pattern).length > 0);
  return seen.length > 1 || (image.kind === "object" && seen.includes(USUAL_KEY));
}
