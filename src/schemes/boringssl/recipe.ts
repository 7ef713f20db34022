// How the module turns its bounds into the bytes that it hashes.
import { type FoundAddress, lengthPrefixed, type Range, type Recipe, rangeSpan } from "../module.ts";
import type { Hash } from "./constants.ts";

const KEY = Buffer.alloc(64);

export interface RangeBounds {
  readonly start: FoundAddress;
  readonly end: FoundAddress;
}

/** Only a shared build has a data range. */
export function rangesOf(text: RangeBounds, data: RangeBounds | undefined): Range[] {
  const ranges: Range[] = [{ name: "text", ...text }];
  if (data) ranges.push({ name: "data", ...data });
  return ranges;
}

/** A static build hashes its text alone. A shared one hashes each range after its length. */
export function recipeFor(ranges: readonly Range[], algorithm: Hash): Recipe {
  const spans = ranges.map(rangeSpan);
  const parts = spans.length === 1 ? spans : lengthPrefixed(spans, "little-endian");
  return { algorithm, key: KEY, parts };
}
