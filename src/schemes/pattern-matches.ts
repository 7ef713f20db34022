// Searches an image for the byte patterns of all schemes in a single pass, so that a large file is read only once.
import type { Image } from "../../formats/image.ts";
import { lazy } from "../../formats/lazy.ts";
import { segmentContents } from "../../formats/memory.ts";
import type { NeedleSet } from "../../formats/needle-set.ts";

const MAX_MATCHES = 64;

/** The first `MAX_MATCHES` addresses of a pattern. It must be the same `Buffer` object as in a scheme's `patterns`. */
export type PatternMatches = (pattern: Buffer) => readonly bigint[];

/** The search runs when the first pattern is asked for. */
export function patternMatchesIn(image: Image, patterns: () => NeedleSet): PatternMatches {
  const matches = lazy(() => findMatches(image, patterns()));
  return (pattern) => matches().get(pattern) ?? [];
}

function findMatches(image: Image, patterns: NeedleSet): Map<Buffer, bigint[]> {
  const matches = new Map<Buffer, bigint[]>();
  for (const { address, contents } of segmentContents(image, () => true)) {
    patterns.search(contents, (pattern, offset) => {
      const earlier = matches.get(pattern) ?? [];
      if (earlier.length < MAX_MATCHES) matches.set(pattern, [...earlier, address + BigInt(offset)]);
    });
  }
  return matches;
}
