// The ranges of a stripped module, from its integrity test.
import type { Span } from "../../../formats/image.ts";
import { readMemory, segmentAt, sizeOf } from "../../../formats/memory.ts";
import type { Code } from "../code.ts";
import { digestOf, fromFile } from "../digest.ts";
import type { Method, Range } from "../module.ts";
import { DIGEST_SIZES, HASHES, rangesOf, recipeFor } from "./constants.ts";
import { comparedSlot, type IntegrityTest, passedSpans, possibleSlots } from "./integrity-test.ts";

const MOST_HASHED_BYTES = 256 * 1024 * 1024;
/** What one try costs besides its bytes. */
const TRY_COST = 0x4000;
const PAGE_SIZE = 0x1000n;
/** A loop that was followed for a few rounds leaves a trail of addresses this long. */
const TRAIL = 0x80n;

export function rangesFromCode(code: Code, test: IntegrityTest): Range[] | undefined {
  const found = (spans: readonly Span[], method: Method, detail: string) =>
    rangesOf(spans.map(({ start, end }) => [start, end].map((address) => ({ address, method, detail }))));
  const passed = passedSpans(code, test);
  const asPassed = found(passed, "code", "as the integrity test passes it on");
  const givesStored = storedDigestTest(code, test);
  if (passed.length > 0 && (code.image.kind === "executable" || passed.length > 1 || givesStored(asPassed)))
    return asPassed;

  let budget = MOST_HASHED_BYTES;
  for (const spans of combinations(code, test)) {
    budget -= HASHES.length * spans.reduce((sum, span) => sum + sizeOf(span), TRY_COST);
    if (budget < 0) break;
    const ranges = found(spans, "digest", "the integrity test forms it, and it gives the stored digest");
    if (givesStored(ranges)) return ranges;
  }
  if (passed.length > 0) return asPassed;
  // Nothing gives the stored digest. The bounds are still plain if a static build forms no other code address.
  const [start, end, other] = distinctCodeAddresses(code, test);
  const isPlain =
    budget >= 0 && code.image.kind === "executable" && start !== undefined && end !== undefined && other === undefined;
  return isPlain
    ? found([{ start, end }], "code", "one of the two code addresses that the integrity test forms")
    : undefined;
}

function storedDigestTest(code: Code, test: IntegrityTest): (ranges: readonly Range[]) => boolean {
  const slots = possibleSlots(code, test);
  return (ranges) =>
    HASHES.some((hash) => {
      const digest = digestOf(recipeFor(ranges, hash), fromFile(code.image));
      return slots.some((slot) => digest && readMemory(code.image, slot, DIGEST_SIZES[hash])?.equals(digest));
    });
}

/** Static layouts before shared ones, and wide spans before narrow ones. */
function* combinations(code: Code, { trace }: IntegrityTest): Generator<Span[]> {
  const constant = [...trace.addresses]
    .filter((address) => segmentAt(code.image, address)?.writable === false)
    .slice(0, 64);
  const spans = constant
    .flatMap((start) => constant.map((end) => ({ start, end })))
    .filter(({ start, end }) => start < end && segmentAt(code.image, start) === segmentAt(code.image, end - 1n))
    .sort((a, b) => sizeOf(b) - sizeOf(a));
  const texts = spans.filter(({ start }) => code.isCode(start));
  for (const text of texts) yield [text];
  for (const text of texts)
    for (const data of spans) if (data.start >= text.end || data.end <= text.start) yield [text, data];
}

function distinctCodeAddresses(code: Code, test: IntegrityTest): bigint[] {
  const { image } = code;
  const isText = (address: bigint) =>
    image.sections.some(
      (section) =>
        section.holds === "code" && address >= section.address && address <= section.address + BigInt(section.size),
    );
  const returns = test.trace.calls.map(({ site }) => site + 4n);
  const others = new Set([test.name, comparedSlot(code, test)?.address, ...returns]);
  const formed = [...test.trace.addresses];
  // AArch64 forms an address in two steps, the first of which is its page.
  const isPage = (address: bigint) =>
    image.arch === "aarch64" &&
    address % PAGE_SIZE === 0n &&
    formed.some((other) => other > address && other < address + PAGE_SIZE);
  return formed
    .filter((address) => isText(address) && !others.has(address) && !isPage(address))
    .sort((a, b) => Number(a - b))
    .filter((address, index, all) => index === 0 || address - (all[index - 1] ?? 0n) > TRAIL);
}
