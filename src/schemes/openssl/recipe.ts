// How the module turns its four bounds into the bytes that it hashes.
import type { Span } from "../../../formats/image.ts";
import { contains } from "../../../formats/memory.ts";
import { type Range, type Recipe, rangeSpan } from "../module.ts";
import { DIGEST_SIZE, HMAC_KEY } from "./constants.ts";

/** Ranges that overlap or touch become one, from the lower start to the higher end. */
export function mergeRanges(text: Range, data: Range): Range[] {
  const lower = text.start.address <= data.start.address ? text : data;
  const upper = lower === text ? data : text;
  if (lower.end.address < upper.start.address) return [text, data];
  const end = text.end.address > data.end.address ? text.end : data.end;
  return [{ name: "text and data", start: lower.start, end }];
}

/** The module skips the bytes of FIPS_signature if it starts in the last range. */
export function recipeFor(ranges: readonly Range[], signature: bigint | undefined, key: Buffer = HMAC_KEY): Recipe {
  const spans = ranges.map(rangeSpan);
  const last = spans.at(-1);
  const parts = spans.flatMap((span) => (span === last ? withoutSignature(span, signature) : [span]));
  return { algorithm: "sha1", key, parts };
}

function withoutSignature(span: Span, signature: bigint | undefined): Span[] {
  if (signature === undefined || !contains(span, signature)) return [span];
  const before = { start: span.start, end: signature };
  const after = { start: signature + BigInt(DIGEST_SIZE), end: span.end };
  return [before, after].filter(({ start, end }) => start < end);
}

/** The recipe with other text bounds, for trying them out. */
export function recipeWith(text: Span, data: Range, signature: bigint | undefined): Recipe {
  const at = (address: bigint) => ({ ...data.start, address });
  return recipeFor(mergeRanges({ name: "text", start: at(text.start), end: at(text.end) }, data), signature);
}
