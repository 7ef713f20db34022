// What an image shows of the module. Each kind of clue is looked for only when a cheaper one is missing.
import type { Image } from "../../../formats/image.ts";
import { lazy } from "../../../formats/lazy.ts";
import type { Sightings } from "../sightings.ts";
import { findMarkers, type Markers } from "./markers.ts";
import { findRoutine, type Routine } from "./routine.ts";

export interface Clues extends Markers {
  /** FIPS_incore_fingerprint, the function that hashes the module. */
  routine(): Routine | undefined;
}

export function gatherClues(image: Image, sightings: Sightings): Clues {
  const markers = findMarkers(image, sightings);
  return { routine: lazy(() => findRoutine(markers)), ...markers };
}
