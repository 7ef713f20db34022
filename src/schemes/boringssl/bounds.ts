// The ranges of a stripped module, from its integrity test. Each way either establishes them or gives nothing.
import type { Image, Span } from "../../../formats/image.ts";
import { contains, overlaps, readMemory, segmentAt, sizeOf } from "../../../formats/memory.ts";
import { digestOf, fromFile } from "../digest.ts";
import type { Method, Range } from "../module.ts";
import { DIGEST_SIZES, HASHES, rangesOf, recipeFor } from "./constants.ts";
import { callees, LONGEST_CONSTANT, passedSpans } from "./function-walk.ts";
import type { IntegrityTest } from "./integrity-test.ts";
import { isText, usedSlot } from "./slot.ts";

const LENGTH_SIZE = 8n;
const MOST_ADDRESSES = 64;
const MOST_HANDLED = 256;
const MOST_HASHED_BYTES = 256 * 1024 * 1024;
/** What one try costs besides its bytes. */
const TRY_COST = 0x4000;
const AARCH64_PAGE = 0x1000n;
const LONGEST_DIGEST = BigInt(DIGEST_SIZES.sha512);

export function rangesFromCode(image: Image, test: IntegrityTest): Range[] | undefined {
  return (
    asRanges(updatedSpans(image, test), "code", "as the integrity test passes it on") ??
    provedRanges(image, test) ??
    asRanges(loopedSpan(image, test), "code", "a bound of the integrity test's own loop")
  );
}

function asRanges(spans: readonly Span[], method: Method, detail: string): Range[] | undefined {
  const ends = spans.map(({ start, end }) => [start, end].map((address) => ({ address, method, detail })));
  return ends.length > 0 ? rangesOf(ends) : undefined;
}

/** The real module passes each range to HMAC_Update, and in a shared build its length before that. */
function updatedSpans(image: Image, test: IntegrityTest): Span[] {
  const passed = passedSpans(test).filter(({ start }) => segmentAt(image, start)?.writable === false);
  // A register may still hold a span at the next call, and mprotect is given the text from the start of its page.
  const [text, data, other] = passed.filter(
    (span) => span === passed.filter(({ end }) => end === span.end).sort((a, b) => sizeOf(a) - sizeOf(b))[0],
  );
  if (!text || other || !isText(image, text.start) || (data && overlaps(text, data))) return [];
  const updates = passed.filter(({ end }) => end === text.end);
  const hashesLength = test.calls.some(({ target, numbers }) =>
    updates.some((update) => update.target === target && numbers[update.index + 1] === LENGTH_SIZE),
  );
  // Both signs of the shared rule must be there, or neither.
  if (hashesLength !== (data !== undefined)) return [];
  return data ? [text, data] : [text];
}

/** Tries the addresses that the test forms, until their digest is one that it refers to. */
function provedRanges(image: Image, test: IntegrityTest): Range[] | undefined {
  const handled = [...new Set([...test.formed, ...test.read])];
  const stored = new Set(handled.map((address) => readMemory(image, address, DIGEST_SIZES.sha256)?.toString("hex")));
  let budget = MOST_HASHED_BYTES;
  for (const spans of combinations(image, test)) {
    budget -= HASHES.length * spans.reduce((sum, span) => sum + sizeOf(span), TRY_COST);
    if (budget < 0) break;
    const ranges = asRanges(spans, "digest", "the integrity test forms it, and it gives the stored digest") ?? [];
    for (const hash of HASHES) {
      const digest = digestOf(recipeFor(ranges, hash), fromFile(image));
      if (digest && stored.has(digest.toString("hex", 0, DIGEST_SIZES.sha256))) return ranges;
    }
  }
  return undefined;
}

/** Static layouts before shared ones, and wide spans before narrow ones. */
function* combinations(image: Image, { formed }: IntegrityTest): Generator<Span[]> {
  const bounds = [...formed].slice(0, MOST_ADDRESSES);
  const spans = bounds
    .filter((start) => segmentAt(image, start)?.writable === false)
    .flatMap((start) => bounds.map((end) => ({ start, end })))
    .filter(
      ({ start, end }) => end - start > LONGEST_CONSTANT && segmentAt(image, start) === segmentAt(image, end - 1n),
    )
    .sort((a, b) => sizeOf(b) - sizeOf(a));
  const texts = spans.filter(({ start }) => isText(image, start));
  for (const text of texts) yield [text];
  for (const text of texts) for (const data of spans) if (!overlaps(text, data)) yield [text, data];
}

/**
 * With the hashing inlined, a static module's text starts at the lowest code that the test reads. Its end is formed
 * but not read, so it is known only if just one choice of it explains every other address in the code.
 */
function loopedSpan(image: Image, test: IntegrityTest): Span[] {
  const { entry, formed, read, calls } = test;
  const inCode = [...new Set([...formed, ...read])]
    .filter((at) => isText(image, at) || isText(image, at - 1n))
    .sort((a, b) => Number(a - b));
  const start = inCode.find((at) => read.has(at));
  if (start === undefined || start > entry || !test.argumentsKnown || inCode.length > MOST_HANDLED) return [];

  const isNear = (from: bigint, at: bigint) => at >= from && at <= from + LONGEST_DIGEST;
  // A message; a constant, or the limit of a loop over it; or the first of AArch64's two steps to an address.
  const isExplained = (at: bigint) =>
    at < start
      ? !calls.some(({ pointers }) => pointers.includes(at))
      : isString(image, at) ||
        [...read].some((from) => isNear(from, at)) ||
        (image.arch === "aarch64" && at % AARCH64_PAGE === 0n);
  const fits = (span: Span) => {
    const slot = usedSlot(image, test, [span]);
    if (slot === undefined || read.has(span.end - 1n) || (read.has(span.end) && span.end !== slot)) return false;
    // A loop may count from one byte before what it reads.
    const isOwn = (at: bigint) => at === span.end || at === span.end - 1n || isNear(slot - 1n, at);
    const isOtherFunction = (at: bigint) => at > slot && callees(test).includes(at);
    return inCode.every((at) => isOwn(at) || (at < span.end ? isExplained(at) : isOtherFunction(at)));
  };
  const [text, other] = inCode
    .filter((end) => end > entry && formed.has(end) && !isString(image, end))
    .map((end) => ({ start, end }))
    .filter(fits);
  // Only a library can have the shared rule, and then its messages are not in its text.
  return text && !other && (image.kind === "executable" || contains(text, test.message)) ? [text] : [];
}

function isString(image: Image, address: bigint): boolean {
  return /^[\t\n -~]{8}|^[\t\n -~]{4,}\0/.test(readMemory(image, address, 8)?.toString("latin1") ?? "");
}
