// What an image shows of OpenSSL's module: its symbols, its markers' bytes and its hashing function. The last two are
// costly to find, and are looked for only when they are asked for.
import type { Image } from "../../../formats/image.ts";
import { lazy } from "../../../formats/lazy.ts";
import type { PatternMatches } from "../pattern-matches.ts";
import { findHashingFunction, type HashingFunction } from "./hashing-function.ts";
import { findMarkers, type MarkerLookup } from "./markers.ts";

export interface OpensslEvidence extends MarkerLookup {
  /** FIPS_incore_fingerprint, the function that hashes the module. */
  hashingFunction(): HashingFunction | undefined;
}

export function gatherEvidence(image: Image, patternMatches: PatternMatches): OpensslEvidence {
  const markers = findMarkers(image, patternMatches);
  return { hashingFunction: lazy(() => findHashingFunction(markers)), ...markers };
}
