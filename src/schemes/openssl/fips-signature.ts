// Finds FIPS_signature, the 20 bytes that the module compares its digest with, when no symbol names it.
import type { Span } from "../../../formats/image.ts";
import { contains, offsetOf, readMemory, segmentAt, spanOf } from "../../../formats/memory.ts";
import type { Place } from "../module.ts";
import { holdsPointers, looksRandom, onlyPlaceOf } from "../search.ts";
import type { Clues } from "./clues.ts";
import { DIGEST_SIZE, NAMES } from "./constants.ts";

/** Later revisions start it as 00 ff 00…, to keep it out of .bss. */
export const BLANK = Buffer.alloc(DIGEST_SIZE).fill(0xff, 1, 2);
const MAX_DIGESTS = 16;

export function isBlank(bytes: Buffer): boolean {
  return bytes.equals(BLANK) || bytes.every((byte) => byte === 0);
}

/** The hashing function compares the signature's address with the data range, so it is among those that it forms. */
export function signatureCandidates(clues: Clues): bigint[] {
  const { image } = clues;
  const named = clues.symbol("signature");
  if (named) return [named.address];
  const isPlainData = (address: bigint) =>
    image.relocations.within(spanOf({ address, size: DIGEST_SIZE })).length === 0;
  return [...(clues.routine()?.trace.addresses ?? [])].filter(isPlainData);
}

/** The module's digest if the signature were at this address, or (for undefined) outside the ranges. */
export type DigestWith = (signature: bigint | undefined) => Buffer | undefined;

/** `none`: it lies in .bss, and so has no bytes in the file. */
export function inferSignature(clues: Clues, data: Span, digestWith: DigestWith): Place | "none" | "unknown" {
  const { image } = clues;
  const candidates = signatureCandidates(clues)
    .filter((address) => segmentAt(image, address)?.writable || contains(data, address))
    .map((address) => ({ address, bytes: readMemory(image, address, DIGEST_SIZE) ?? Buffer.alloc(0) }));
  const varied = candidates.filter(({ bytes }) => looksRandom(bytes)).slice(0, MAX_DIGESTS);
  const digestIfOutside = digestWith(undefined);
  const digestIfAt = (address: bigint) => (contains(data, address) ? digestWith(address) : digestIfOutside);

  const sealed = varied.find(({ address, bytes }) => digestIfAt(address)?.equals(bytes));
  if (sealed) return referredTo(sealed.address);
  const blank = candidates.find(({ bytes }) => bytes.equals(BLANK));
  if (blank) return referredTo(blank.address);

  // It may hold a wrong digest. To skip the signature, the function also forms the address that follows it.
  const formed = clues.routine()?.trace.addresses;
  const digests = varied.filter(({ bytes }) => !holdsPointers(image, bytes));
  const isSkipped = ({ address }: { address: bigint }) => formed?.has(address + BigInt(DIGEST_SIZE));
  const skipped = digests.filter(isSkipped);
  const writable = digests.filter(({ address }) => !contains(data, address));
  const likeliest = skipped.length > 0 ? skipped : writable;
  if (likeliest.length > 1) return "unknown";
  if (likeliest[0]) return referredTo(likeliest[0].address);
  const inBss = candidates.filter(({ address }) => offsetOf(image, address) === undefined);
  if (inBss.some(isSkipped)) return "none";

  // Any other address in .bss may be a stack guard's, or only the base from which a table is reached.
  const stored = digestIfOutside && onlyPlaceOf(image, [digestIfOutside]);
  if (stored !== undefined && segmentAt(image, stored)?.writable) {
    return { address: stored, method: "digest", detail: "the only bytes that equal the digest" };
  }
  return inBss.length > 0 ? "none" : "unknown";
}

function referredTo(address: bigint): Place {
  return { address, method: "code", detail: `${NAMES.signature}, as the hashing function refers to it` };
}
