// The last resort, for a CPU that the evaluator does not know: the bounds lie near the accessors, and
// a pair that gives the stored digest is the right one.
import type { Span } from "../../../formats/image.ts";
import { readMemory, segmentContents, sizeOf } from "../../../formats/memory.ts";
import { digestOf, fromFile } from "../digest.ts";
import { type Place, type Range, rangeSpan } from "../module.ts";
import type { Clues } from "./clues.ts";
import { DIGEST_SIZE } from "./constants.ts";
import { isBlank } from "./fips-signature.ts";
import { recipeWith } from "./recipe.ts";

/** A marker or a helper lies just before or just after its accessor, and the same way round at both ends. */
const REACH = 128;
const MAX_HASHED_BYTES = 512 * 1024 * 1024;
/** What one try costs besides its bytes. */
const TRY_COST = 0x4000;
/** How much further the end may lie from its accessor than the start does, likeliest first. */
const SKEWS = [0, 2, -2, 4, -4, 6, -6, 8, -8, 12, -12];
const INSTRUCTION_ALIGNMENT = 2;
const MAX_STRINGS = 10_000;
const DIGEST_STRING = /[0-9a-f]{40}(?=\0)/gi;

export function proveTextRange(clues: Clues, data: Range): Range | undefined {
  const start = clues.symbol("textStart")?.address;
  const end = clues.symbol("textEnd")?.address;
  if (start === undefined || end === undefined || end <= start) return undefined;
  const signature = clues.symbol("signature")?.address;
  const stored = storedValues(clues, signature);
  if (stored.size === 0) return undefined;

  let budget = MAX_HASHED_BYTES;
  for (const text of candidates(start, end)) {
    budget -= Math.abs(sizeOf(text)) + Math.abs(sizeOf(rangeSpan(data))) + TRY_COST;
    if (budget < 0) break;
    const digest = digestOf(recipeWith(text, data, signature), fromFile(clues.image));
    if (digest && stored.has(digest.toString("hex"))) {
      return { name: "text", start: proved(text.start), end: proved(text.end) };
    }
  }
  return undefined;
}

function proved(address: bigint): Place {
  return { address, method: "digest", detail: "near the accessor, and it gives the stored digest" };
}

/** Likeliest first. The accessors' own addresses are left out: a digest over those is the stock script's mistake. */
function* candidates(start: bigint, end: bigint): Generator<Span> {
  for (const skew of SKEWS) {
    for (let distance = INSTRUCTION_ALIGNMENT; distance <= REACH; distance += INSTRUCTION_ALIGNMENT) {
      for (const shift of [-distance, distance]) {
        yield { start: start + BigInt(shift), end: end + BigInt(shift + skew) };
      }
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
      for (const [digits] of bytes.toString("latin1").matchAll(DIGEST_STRING)) {
        if (values.size < MAX_STRINGS) values.add(digits.toLowerCase());
      }
    }
  }
  return values;
}
