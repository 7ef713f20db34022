// Reads the ranges of a stripped module out of its integrity test. Three methods are tried in turn:
// 1. The pointers and lengths that the test passes to HMAC_Update.
// 2. Pairs of addresses that the test forms, hashed until one gives a stored digest. This finds only an intact module.
// 3. The bounds of the test's own loop, where the hashing is inlined (inlined-loop.ts).
//
// A wrong range would report an intact module as a mismatch, so each method gives nothing unless its answer is clear.
import type { Image, Span } from "../../../formats/image.ts";
import { contains, overlaps, readMemory, segmentAt, sizeOf } from "../../../formats/memory.ts";
import { digestOf, fromFile } from "../digest.ts";
import { type DiscoveryMethod, LENGTH_SIZE, type Range } from "../module.ts";
import { MAX_CONSTANT_SIZE, passedSpans } from "./call-arguments.ts";
import { DIGEST_SIZES, HASHES } from "./constants.ts";
import { loopedSpan } from "./inlined-loop.ts";
import type { IntegrityTest } from "./integrity-test.ts";
import { rangesOf, recipeFor } from "./recipe.ts";
import { isText } from "./slot.ts";

const MAX_ADDRESSES = 64;
const MAX_HASHED_BYTES = 256 * 1024 * 1024;
/** The fixed cost of one trial, in bytes of the budget. */
const TRY_COST = 0x4000;

export function rangesFromCode(image: Image, test: IntegrityTest): Range[] | undefined {
  return (
    asRanges(spansPassedToHmac(image, test), "code", "as the integrity test passes it on") ??
    rangesByDigest(image, test) ??
    asRanges(loopedSpan(image, test), "code", "a bound of the integrity test's own loop")
  );
}

function asRanges([text, data]: readonly Span[], method: DiscoveryMethod, detail: string): Range[] | undefined {
  const place = (address: bigint) => ({ address, method, detail });
  const bounds = ({ start, end }: Span) => ({ start: place(start), end: place(end) });
  return text && rangesOf(bounds(text), data && bounds(data));
}

function isReadOnly(image: Image, address: bigint): boolean {
  return segmentAt(image, address)?.writable === false;
}

/** The text span, and in a shared build the data span. Empty if the test's calls do not fit either kind of build. */
function spansPassedToHmac(image: Image, test: IntegrityTest): Span[] {
  const passed = passedSpans(test).filter(({ start }) => isReadOnly(image, start));
  const endingAt = (end: bigint) => passed.filter((span) => span.end === end);
  const narrowestEndingAt = (end: bigint) => endingAt(end).sort((a, b) => sizeOf(a) - sizeOf(b))[0];
  // Of the spans with the same end, only the narrowest counts. A span can show up again in registers that are left over
  // from an earlier call, and mprotect is given the text from the start of its page.
  const distinct = passed.filter((span) => span === narrowestEndingAt(span.end));
  const [text, data] = distinct;
  if (!text || distinct.length > 2 || !isText(image, text.start)) return [];
  if (data && overlaps(text, data)) return [];
  // A static build has its messages in its text. Otherwise this is a shared one, whose data range the trace has missed.
  if (!data && image.kind === "library" && !contains(text, test.message)) return [];

  const textUpdates = endingAt(text.end);
  const hashesLength = test.calls.some(({ target, args }) =>
    textUpdates.some((update) => update.target === target && args[update.index + 1] === BigInt(LENGTH_SIZE)),
  );
  // A shared build hashes each range's length first, and has a data range. A static build does neither.
  const hasData = data !== undefined;
  return hashesLength === hasData ? distinct : [];
}

/** Tries ranges between the addresses that the test forms, until their digest equals bytes that the test refers to. */
function rangesByDigest(image: Image, test: IntegrityTest): Range[] | undefined {
  const comparedSize = DIGEST_SIZES.sha256;
  const used = [...new Set([...test.formed, ...test.read])];
  const stored = new Set(used.map((address) => readMemory(image, address, comparedSize)?.toString("hex")));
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
    .filter(({ start, end }) => end - start > MAX_CONSTANT_SIZE)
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
