// What an image shows of the module. Each kind of clue is looked for only when a cheaper one is missing.
import type { Image } from "../../../formats/image.ts";
import { lazy } from "../../../formats/lazy.ts";
import { findMarks, type Marks } from "./marks.ts";
import { findRoutine, type Routine } from "./routine.ts";

export interface Clues extends Marks {
  /** FIPS_incore_fingerprint, the function that hashes the module. */
  routine(): Routine | undefined;
}

export function gatherClues(image: Image): Clues {
  const marks = findMarks(image);
  return { ...marks, routine: lazy(() => findRoutine(marks)) };
}
