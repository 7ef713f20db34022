// The last resort, for a CPU that the evaluator does not know: the bounds lie near the accessors, and
// a pair that gives the stored digest is the right one.
import type { Span } from "../../../formats/image.ts";
import { readMemory, segmentContents, sizeOf } from "../../../formats/memory.ts";
import { digestOf, fromFile } from "../digest.ts";
import { type Place, type Range, rangeSpan } from "../module.ts";
import type { Clues } from "./clues.ts";
import { DIGEST_SIZE } from "./constants.ts";
import { recipeWith } from "./recipe.ts";
import { isBlank } from "./signature.ts";

/** A marker or a helper lies just before or just after its accessor, and the same way round at both ends. */
const REACH = 128;
const MOST_HASHED_BYTES = 512 * 1024 * 1024;
const MOST_STRINGS = 10_000;

export function proveTextBounds(clues: Clues, data: Range): readonly [Place, Place] | undefined {
  const { image } = clues;
  const [start, end] = [clues.symbol("textStart")?.address, clues.symbol("textEnd")?.address];
  if (start === undefined || end === undefined || end <= start) return undefined;
  const signature = clues.symbol("signature")?.address;
  const stored = storedValues(clues, signature);
  let budget = stored.size > 0 ? MOST_HASHED_BYTES : 0;

  for (const text of candidates(start, end)) {
    budget -= Math.abs(sizeOf(text)) + Math.abs(sizeOf(rangeSpan(data))) + 0x4000;
    if (budget < 0) break;
    const digest = digestOf(recipeWith(text, data, signature), fromFile(image));
    if (!digest || !stored.has(digest.toString("hex"))) continue;
    const place = (address: bigint): Place => ({
      address,
      method: "digest",
      detail: "near the accessor, and it gives the stored digest",
    });
    return [place(text.start), place(text.end)];
  }
  return undefined;
}

/** Likeliest first. The accessors' own addresses are left out: a digest over those is the stock script's mistake. */
function* candidates(start: bigint, end: bigint): Generator<Span> {
  for (const skew of [0, 2, -2, 4, -4, 6, -6, 8, -8, 12, -12]) {
    for (let distance = 2; distance <= REACH; distance += 2) {
      for (const shift of [-distance, distance])
        yield { start: start + BigInt(shift), end: end + BigInt(shift + skew) };
    }
  }
}

/** The signature's bytes, and every string of 40 hex digits. */
function storedValues({ image }: Clues, signature: bigint | undefined): Set<string> {
  const values = new Set<string>();
  const raw = signature === undefined ? undefined : readMemory(image, signature, DIGEST_SIZE);
  if (raw && !isBlank(raw)) values.add(raw.toString("hex"));
  for (const { contents } of segmentContents(image, ({ writable }) => !writable)) {
    for (const { bytes } of contents.chunks(1, 2 * DIGEST_SIZE)) {
      for (const [digits] of bytes.toString("latin1").matchAll(/[0-9a-f]{40}(?=\0)/gi)) {
        if (values.size < MOST_STRINGS) values.add(digits.toLowerCase());
      }
    }
  }
  return values;
}
