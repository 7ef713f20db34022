// Where the slot is, when no symbol says.
import type { Image, Span } from "../../../formats/image.ts";
import { contains, readMemory, segmentAt, spanOf } from "../../../formats/memory.ts";
import type { Place } from "../module.ts";
import { holdsPointers, looksRandom, onlyPlaceOf } from "../search.ts";
import { areArgumentsKnown } from "./call-arguments.ts";
import { DIGEST_SIZES, HASHES, type Hash, PLACEHOLDER } from "./constants.ts";
import type { IntegrityTest } from "./integrity-test.ts";

/** What is known of a module once its ranges are. The functions are costly, and keep their results. */
export interface Evidence {
  readonly image: Image;
  readonly spans: readonly Span[];
  test(): IntegrityTest | undefined;
  endings(): Iterable<IntegrityTest>;
  readonly digests: Readonly<Record<Hash, () => Buffer | undefined>>;
}

/** The size follows one pointer, as in hexdump(digest, size), or two, as in memcmp(a, b, size). */
const SIZE_POSITIONS = [1, 2];
/** A loop may start a byte or a word before what it reads. */
const LOOP_STEPS = [0n, 1n, 4n];

export function findSlot(evidence: Evidence): Place | undefined {
  const byContents = slotByContents(evidence);
  const test = evidence.test();
  const address = test && usedSlot(evidence.image, test, evidence.spans);
  if (!test || address === undefined) return byContents ?? slotFromEndings(evidence);
  // A copy of the digest that the test never looks at is not the slot.
  if (byContents && (test.formed.has(byContents.address) || test.read.has(byContents.address))) return byContents;
  // Where arguments are not followed, the test may well look at that copy unseen.
  return byContents && !areArgumentsKnown(evidence.image) ? undefined : comparedPlace(address);
}

function comparedPlace(address: bigint): Place {
  return { address, method: "code", detail: "what the integrity test compares its digest with" };
}

/** A walk from a guessed start may read anything, so only what it passes to a comparison counts. */
function slotFromEndings({ image, spans, endings }: Evidence): Place | undefined {
  for (const ending of endings()) {
    if (!ending.formed.has(ending.message)) continue;
    const address = usedSlot(image, { ...ending, read: new Set() }, spans);
    if (address !== undefined) return comparedPlace(address);
  }
  return undefined;
}

function slotByContents({ image, digests }: Evidence): Place | undefined {
  const unsealed = onlyPlaceOf(image, [PLACEHOLDER.subarray(0, DIGEST_SIZES.sha256)]);
  if (unsealed !== undefined) return { address: unsealed, method: "pattern", detail: "the placeholder" };
  const computed = HASHES.flatMap((hash) => digests[hash]() ?? []);
  const sealed = onlyPlaceOf(image, computed);
  if (sealed === undefined) return undefined;
  return { address: sealed, method: "digest", detail: "the only bytes that equal the digest" };
}

/** The constants that the test passes on before the size of a digest, as to memcmp. */
export function passedDigests({ calls }: IntegrityTest): { address: bigint; hash: Hash }[] {
  return calls.flatMap(({ pointers, args }) => {
    for (const position of SIZE_POSITIONS) {
      const hash = HASHES.find((name) => args[position] === BigInt(DIGEST_SIZES[name]));
      if (!hash) continue;
      const addresses = pointers.slice(0, position).filter((address) => address !== undefined);
      return addresses.map((address) => ({ address, hash }));
    }
    return [];
  });
}

/** The first arguments of calls like check_test(expected, actual, size, "FIPS integrity test"). */
function passedWithMessage({ calls, message }: IntegrityTest): bigint[] {
  return calls.flatMap(({ pointers }) => {
    const [first, ...rest] = pointers;
    return first && rest.includes(message) ? [first] : [];
  });
}

/** The one digest outside `hashed` that the test reads, or hands to another function. */
export function usedSlot(image: Image, test: IntegrityTest, hashed: readonly Span[]): bigint | undefined {
  const isHashed = (address: bigint) => hashed.some((span) => contains(span, address));
  const mayBeSlot = (address: bigint) => !isHashed(address) && holdsDigest(image, address);
  const compared = passedDigests(test).map(({ address }) => address);
  const used = [...readConstants(image, test), ...passedWithMessage(test), ...compared].filter(mayBeSlot);
  if (!areArgumentsKnown(image)) used.push(...likelyArguments(image, [...test.formed].filter(mayBeSlot), hashed));

  // A digest is read in parts, so the addresses within the length of one are all the same slot.
  const [lowest] = used.sort((a, b) => Number(a - b));
  if (lowest === undefined) return undefined;
  return used.every((address) => address - lowest < DIGEST_SIZES.sha512) ? lowest : undefined;
}

/** ARM reads its literals by their distance alone, and any other constant through an address that it has formed. */
function readConstants({ arch }: Image, { read, formed }: IntegrityTest): bigint[] {
  const isFormed = (address: bigint) => LOOP_STEPS.some((step) => formed.has(address - step));
  return arch === "arm" ? [...read].filter(isFormed) : [...read];
}

/** Any address may be an argument. But a range's end is formed for its own sake, and a shared slot is not in code. */
function likelyArguments(image: Image, formed: readonly bigint[], hashed: readonly Span[]): readonly bigint[] {
  const isStatic = hashed.length === 1;
  const possible = isStatic ? formed : formed.filter((address) => !isText(image, address));
  const notEnds = possible.filter((address) => !hashed.some(({ end }) => end === address));
  return notEnds.length > 0 ? notEnds : possible;
}

/** Constants often share the code's segment, so sections decide where there are any. */
export function isText(image: Image, address: bigint): boolean {
  if (image.sections.length === 0) return segmentAt(image, address)?.executable === true;
  return image.sections.some((section) => section.holds === "code" && contains(spanOf(section), address));
}

export function holdsDigest(image: Image, address: bigint): boolean {
  const size = DIGEST_SIZES.sha256;
  const bytes = readMemory(image, address, size);
  if (!bytes || !looksRandom(bytes) || holdsPointers(image, bytes)) return false;
  // A table of pointers may hold anything until the loader fills it in.
  return image.relocations.within(spanOf({ address, size })).length === 0;
}
