// Finds the text bounds by trial, as a last resort on a CPU that the evaluator does not know.
//
// Each bound lies near its accessor, whose symbol must be there. Pairs of nearby addresses are hashed until one gives a
// digest that is stored in the file. So this can confirm an intact, sealed module, and nothing else. It gives up after
// hashing `MAX_HASHED_BYTES`.
import type { Span } from "../../../formats/image.ts";
import { readMemory, segmentContents, sizeOf } from "../../../formats/memory.ts";
import { digestOf, fromFile } from "../digest.ts";
import { type FoundAddress, type Range, rangeSpan } from "../module.ts";
import { DIGEST_SIZE } from "./constants.ts";
import type { OpensslEvidence } from "./evidence.ts";
import { isBlank } from "./fips-signature.ts";
import { recipeWith } from "./recipe.ts";

/**
 * A bound lies in a function next to its accessor. The same source makes both accessors, so either both bounds come
 * before their accessors, or both come after.
 */
const MAX_DISTANCE = 128;
const MAX_HASHED_BYTES = 512 * 1024 * 1024;
/** The fixed cost of one trial, in bytes of the budget. */
const TRY_COST = 0x4000;
/**
 * How much further the end may lie from its accessor than the start does, likeliest first. Alignment can make the two
 * distances differ by up to four instructions of 2 bytes, or three of 4.
 */
const SKEWS = [0, 2, -2, 4, -4, 6, -6, 8, -8, 12, -12];
const INSTRUCTION_ALIGNMENT = 2;
const MAX_STRINGS = 10_000;
const DIGEST_STRING = /[0-9a-f]{40}(?=\0)/gi;

export function textRangeByDigest(evidence: OpensslEvidence, data: Range): Range | undefined {
  const start = evidence.symbol("textStart")?.address;
  const end = evidence.symbol("textEnd")?.address;
  if (start === undefined || end === undefined || end <= start) return undefined;
  const signature = evidence.symbol("signature")?.address;
  const stored = storedValues(evidence, signature);
  if (stored.size === 0) return undefined;

  let budget = MAX_HASHED_BYTES;
  for (const text of candidates(start, end)) {
    budget -= Math.abs(sizeOf(text)) + Math.abs(sizeOf(rangeSpan(data))) + TRY_COST;
    if (budget < 0) break;
    const digest = digestOf(recipeWith(text, data, signature), fromFile(evidence.image));
    if (digest && stored.has(digest.toString("hex"))) {
      return { name: "text", start: foundByDigest(text.start), end: foundByDigest(text.end) };
    }
  }
  return undefined;
}

function foundByDigest(address: bigint): FoundAddress {
  return { address, method: "digest", detail: "near the accessor, and it gives the stored digest" };
}

/**
 * Likeliest first. The accessors' own addresses are left out: OpenSSL's `incore` script wrongly hashes between those,
 * and such a file must not pass.
 */
function* candidates(start: bigint, end: bigint): Generator<Span> {
  for (const skew of SKEWS) {
    for (let distance = INSTRUCTION_ALIGNMENT; distance <= MAX_DISTANCE; distance += INSTRUCTION_ALIGNMENT) {
      for (const shift of [-distance, distance]) {
        yield { start: start + BigInt(shift), end: end + BigInt(shift + skew) };
      }
    }
  }
}

/** Every value that may be the stored digest: the bytes of FIPS_signature, and each string of 40 hex digits. */
function storedValues({ image }: OpensslEvidence, signature: bigint | undefined): Set<string> {
  const values = new Set<string>();
  const raw = signature === undefined ? undefined : readMemory(image, signature, DIGEST_SIZE);
  if (raw && !isBlank(raw)) values.add(raw.toString("hex"));
  for (const { contents } of segmentContents(image, ({ writable }) => !writable)) {
    // The chunks overlap by one string's length, so that none is cut in two.
    for (const { bytes } of contents.chunks(1, 2 * DIGEST_SIZE)) {
      for (const [digits] of bytes.toString("latin1").matchAll(DIGEST_STRING)) {
        if (values.size < MAX_STRINGS) values.add(digits.toLowerCase());
      }
    }
  }
  return values;
}
