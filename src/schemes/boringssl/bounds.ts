// The ranges of a stripped module, from its integrity test. Each way either establishes them or gives nothing.
import type { Image, Span } from "../../../formats/image.ts";
import { overlaps, readMemory, segmentAt, sizeOf } from "../../../formats/memory.ts";
import { digestOf, fromFile } from "../digest.ts";
import { LENGTH_SIZE, type Method, type Range } from "../module.ts";
import { LONGEST_CONSTANT, passedSpans } from "./call-arguments.ts";
import { DIGEST_SIZES, HASHES } from "./constants.ts";
import { loopedSpan } from "./inlined-loop.ts";
import type { IntegrityTest } from "./integrity-test.ts";
import { rangesOf, recipeFor } from "./recipe.ts";
import { isText } from "./slot.ts";

const MAX_ADDRESSES = 64;
const MAX_HASHED_BYTES = 256 * 1024 * 1024;
/** What one try costs besides its bytes. */
const TRY_COST = 0x4000;

export function rangesFromCode(image: Image, test: IntegrityTest): Range[] | undefined {
  return (
    asRanges(updatedSpans(image, test), "code", "as the integrity test passes it on") ??
    provedRanges(image, test) ??
    asRanges(loopedSpan(image, test), "code", "a bound of the integrity test's own loop")
  );
}

function asRanges([text, data]: readonly Span[], method: Method, detail: string): Range[] | undefined {
  const place = (address: bigint) => ({ address, method, detail });
  const bounds = ({ start, end }: Span) => ({ start: place(start), end: place(end) });
  return text && rangesOf(bounds(text), data && bounds(data));
}

function isReadOnly(image: Image, address: bigint): boolean {
  return segmentAt(image, address)?.writable === false;
}

/** The real module passes each range to HMAC_Update, and in a shared build its length before that. */
function updatedSpans(image: Image, test: IntegrityTest): Span[] {
  const passed = passedSpans(test).filter(({ start }) => isReadOnly(image, start));
  const endingAt = (end: bigint) => passed.filter((span) => span.end === end);
  const narrowestEndingAt = (end: bigint) => endingAt(end).sort((a, b) => sizeOf(a) - sizeOf(b))[0];
  // A register may still hold a span at the next call, and mprotect is given the text from the start of its page.
  const distinct = passed.filter((span) => span === narrowestEndingAt(span.end));
  const [text, data] = distinct;
  if (!text || distinct.length > 2 || !isText(image, text.start)) return [];
  if (data && overlaps(text, data)) return [];

  const textUpdates = endingAt(text.end);
  const hashesLength = test.calls.some(({ target, args }) =>
    textUpdates.some((update) => update.target === target && args[update.index + 1] === BigInt(LENGTH_SIZE)),
  );
  // Both signs of the shared rule must be there, or neither.
  const hasData = data !== undefined;
  return hashesLength === hasData ? distinct : [];
}

/** Tries the addresses that the test forms, until their digest is one that it refers to. */
function provedRanges(image: Image, test: IntegrityTest): Range[] | undefined {
  const comparedSize = DIGEST_SIZES.sha256;
  const handled = [...new Set([...test.formed, ...test.read])];
  const stored = new Set(handled.map((address) => readMemory(image, address, comparedSize)?.toString("hex")));
  let budget = MAX_HASHED_BYTES;
  for (const spans of combinations(image, test)) {
    const bytes = spans.reduce((sum, span) => sum + sizeOf(span), 0);
    budget -= HASHES.length * (bytes + TRY_COST);
    if (budget < 0) break;
    const ranges = asRanges(spans, "digest", "the integrity test forms it, and it gives the stored digest") ?? [];
    for (const hash of HASHES) {
      const digest = digestOf(recipeFor(ranges, hash), fromFile(image));
      if (digest && stored.has(digest.toString("hex", 0, comparedSize))) return ranges;
    }
  }
  return undefined;
}

/** Static layouts before shared ones, and wide spans before narrow ones. */
function* combinations(image: Image, { formed }: IntegrityTest): Generator<Span[]> {
  const bounds = [...formed].slice(0, MAX_ADDRESSES);
  const spans = bounds
    .filter((start) => isReadOnly(image, start))
    .flatMap((start) => bounds.map((end) => ({ start, end })))
    .filter(({ start, end }) => end - start > LONGEST_CONSTANT)
    .filter(({ start, end }) => segmentAt(image, start) === segmentAt(image, end - 1n))
    .sort((a, b) => sizeOf(b) - sizeOf(a));
  const texts = spans.filter(({ start }) => isText(image, start));
  for (const text of texts) yield [text];
  for (const text of texts) {
    for (const data of spans) {
      if (!overlaps(text, data)) yield [text, data];
    }
  }
}
