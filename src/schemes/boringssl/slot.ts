// Finds the slot, BORINGSSL_bcm_text_hash, when no symbol names it. There are two kinds of evidence: the contents,
// since a slot holds the placeholder or the module's digest, and the code, since the integrity test reads the slot or
// passes it to a comparison. Only the code can find a slot that holds a wrong digest.
import type { Image, Span } from "../../../formats/image.ts";
import { contains, readMemory, segmentAt, spanOf } from "../../../formats/memory.ts";
import type { FoundAddress } from "../module.ts";
import { holdsPointers, looksRandom, uniqueOccurrence } from "../search.ts";
import { areAllArgumentsKnown } from "./call-arguments.ts";
import { DIGEST_SIZES, HASHES, type Hash, PLACEHOLDER } from "./constants.ts";
import type { IntegrityTest } from "./integrity-test.ts";

/** What is known of a module once its ranges are. The functions are costly, so they are called only when needed. */
export interface SlotEvidence {
  readonly image: Image;
  readonly spans: readonly Span[];
  test(): IntegrityTest | undefined;
  tails(): Iterable<IntegrityTest>;
  readonly digests: Readonly<Record<Hash, () => Buffer | undefined>>;
}

/** Which argument is a digest's size: as in hexdump(digest, size), or as in memcmp(a, b, size). */
const SIZE_POSITIONS = [1, 2];
/** A loop may start a byte or a word before what it reads. */
const LOOP_STEPS = [0n, 1n, 4n];

/**
 * The cases:
 * - The test is not seen to use a slot: the contents decide, or else a trace of the test's last instructions.
 * - The test uses the address that the contents give: that address.
 * - The contents give no address, or one that the test does not use: the address that the test does use. But on a CPU
 *   where arguments may be missed, the test may use the other one unseen, and there is no answer.
 */
export function findSlot(evidence: SlotEvidence): FoundAddress | undefined {
  const byContents = slotByContents(evidence);
  const test = evidence.test();
  const address = test && usedSlot(evidence.image, test, evidence.spans);
  if (!test || address === undefined) return byContents ?? slotFromTails(evidence);
  if (byContents && (test.formed.has(byContents.address) || test.read.has(byContents.address))) return byContents;
  return byContents && !areAllArgumentsKnown(evidence.image) ? undefined : comparedPlace(address);
}

function comparedPlace(address: bigint): FoundAddress {
  return { address, method: "code", detail: "what the integrity test compares its digest with" };
}

/** A trace from a guessed start may seem to read anything, so its reads are ignored. */
function slotFromTails({ image, spans, tails }: SlotEvidence): FoundAddress | undefined {
  for (const tail of tails()) {
    if (!tail.formed.has(tail.message)) continue;
    const address = usedSlot(image, { ...tail, read: new Set() }, spans);
    if (address !== undefined) return comparedPlace(address);
  }
  return undefined;
}

function slotByContents({ image, digests }: SlotEvidence): FoundAddress | undefined {
  const unsealed = uniqueOccurrence(image, [PLACEHOLDER.subarray(0, DIGEST_SIZES.sha256)]);
  if (unsealed !== undefined) return { address: unsealed, method: "pattern", detail: "the placeholder" };
  const computed = HASHES.flatMap((hash) => digests[hash]() ?? []);
  const sealed = uniqueOccurrence(image, computed);
  if (sealed === undefined) return undefined;
  return { address: sealed, method: "digest", detail: "the only bytes that equal the digest" };
}

/**
 * The addresses that the test passes along with the size of a digest, as to memcmp, and the hash that has that size.
 */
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
  const isPassed = [...passedWithMessage(test), ...compared].some(mayBeSlot);
  if (!isPassed && !areAllArgumentsKnown(image)) {
    const formed = [...test.formed].filter((address) => !isJustBeforeRead(test, address));
    used.push(...likelyArguments(image, formed.filter(mayBeSlot), hashed));
  }

  // A digest is read in parts, so the addresses within the length of one are all the same slot.
  const [lowest] = used.sort((a, b) => Number(a - b));
  if (lowest === undefined) return undefined;
  return used.every((address) => address - lowest < DIGEST_SIZES.sha512) ? lowest : undefined;
}

/**
 * The addresses that the test reads, without ARM's literal pools. A literal is loaded PC-relative, whereas any other
 * constant is read through an address that the test has formed.
 */
function readConstants({ arch }: Image, { read, formed }: IntegrityTest): bigint[] {
  const isFormed = (address: bigint) => LOOP_STEPS.some((step) => formed.has(address - step));
  return arch === "arm" ? [...read].filter(isFormed) : [...read];
}

/** The pointer with which a pre-indexed loop starts, as for `ldrb r0, [r1, #1]!`. It is not where the slot is. */
function isJustBeforeRead({ read }: IntegrityTest, address: bigint): boolean {
  return !read.has(address) && LOOP_STEPS.some((step) => read.has(address + step));
}

/**
 * Where arguments may be missed, any formed address may be one. Two kinds are unlikely to be the slot: in a shared
 * build an address in code, and the end of a range, which the test forms anyway.
 */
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
