// The one pass over an image's bytes, in which every scheme's signs are looked for together.
import type { Image } from "../../formats/image.ts";
import { lazy } from "../../formats/lazy.ts";
import { segmentContents } from "../../formats/memory.ts";
import type { NeedleSet } from "../../formats/needle-set.ts";

const MAX_PLACES = 64;

/** The first places in memory of a sign, which must be the very buffer that is in some scheme's `signs`. */
export type Sightings = (sign: Buffer) => readonly bigint[];

/** The pass is made when the first sign is asked for. */
export function sightingsIn(image: Image, signs: () => NeedleSet): Sightings {
  const places = lazy(() => findPlaces(image, signs()));
  return (sign) => places().get(sign) ?? [];
}

function findPlaces(image: Image, signs: NeedleSet): Map<Buffer, bigint[]> {
  const places = new Map<Buffer, bigint[]>();
  for (const { address, contents } of segmentContents(image, () => true)) {
    signs.search(contents, (sign, offset) => {
      const earlier = places.get(sign) ?? [];
      if (earlier.length < MAX_PLACES) places.set(sign, [...earlier, address + BigInt(offset)]);
    });
  }
  return places;
}
