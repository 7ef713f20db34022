// wolfCrypt FIPS and FIPS-ready. docs/wolfcrypt.md describes what it computes.
import type { Image } from "../../../formats/image.ts";
import { findSymbols } from "../../../formats/symbols.ts";
import type { Scheme } from "../module.ts";
import type { Sightings } from "../sightings.ts";
import { MARKERS, markersOf, NAMES, TEXT_NAMES, USUAL_KEY } from "./constants.ts";
import { shownBase } from "./flash.ts";
import { locateModule } from "./locate.ts";

export const wolfcrypt: Scheme = {
  name: "wolfcrypt",
  signs: [...Object.values(MARKERS).flatMap(({ start, end }) => [start, end]), USUAL_KEY],
  find(image, { scan, sightings }) {
    const isNamed = findSymbols(image, Object.values(NAMES)).size > 0 || (scan && standsIn(image));
    return isNamed || (scan && isSighted(image, sightings)) ? locateModule(image, sightings) : undefined;
  },
  baseOf: (image, sightings) => (isSighted(image, sightings) ? shownBase(image, sightings) : undefined),
};

/** Only a program at a fixed address can become a library's bound. */
function standsIn(image: Image): boolean {
  return image.placement === "fixed" && (image.linkage()?.standsInFor(TEXT_NAMES).length ?? 0) > 0;
}

/** Any one sign may be changed, or be in another program for its own reasons. An object holds only some. */
function isSighted(image: Image, sightings: Sightings): boolean {
  const { start, end } = markersOf(image);
  const seen = [start, end, USUAL_KEY].filter((sign) => sightings(sign).length > 0);
  return seen.length > 1 || (image.kind === "object" && seen.includes(USUAL_KEY));
}
