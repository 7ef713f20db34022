// Finds FIPS_signature, the 20 bytes that the module compares its digest with, when no symbol names it.
//
// The hashing function must skip FIPS_signature if that lies in the data range. So it forms the array's address, and
// often the address just past it. The candidates are the addresses that it forms, and their contents decide.
import type { Span } from "../../../formats/image.ts";
import { contains, offsetOf, readMemory, segmentAt, spanOf } from "../../../formats/memory.ts";
import type { FoundAddress } from "../module.ts";
import { holdsPointers, looksRandom, uniqueOccurrence } from "../search.ts";
import { DIGEST_SIZE, NAMES } from "./constants.ts";
import type { OpensslEvidence } from "./evidence.ts";

/** Later revisions initialise it to 00 ff 00…, to keep it out of .bss. */
export const BLANK = Buffer.alloc(DIGEST_SIZE).fill(0xff, 1, 2);
const MAX_DIGESTS = 16;

export function isBlank(bytes: Buffer): boolean {
  return bytes.equals(BLANK) || bytes.every((byte) => byte === 0);
}

/** The symbol's address, or else each address that the hashing function forms and that has no relocation. */
export function signatureCandidates(evidence: OpensslEvidence): bigint[] {
  const { image } = evidence;
  const named = evidence.symbol("signature");
  if (named) return [named.address];
  const isPlainData = (address: bigint) =>
    image.relocations.within(spanOf({ address, size: DIGEST_SIZE })).length === 0;
  return [...(evidence.hashingFunction()?.trace.addresses ?? [])].filter(isPlainData);
}

/** The module's digest if the signature were at this address, or (for undefined) outside the ranges. */
export type DigestWith = (signature: bigint | undefined) => Buffer | undefined;

/**
 * The cases, in order:
 * 1. A candidate holds the module's digest, or `BLANK`: that one.
 * 2. Candidates look like a digest, though a wrong one. Those whose end is formed too are preferred, and then those
 *    outside the data range. One is the answer, and several give `unknown`.
 * 3. A candidate in .bss has its end formed too: `none`, which means that it has no bytes in the file.
 * 4. The digest occurs once in the image, in writable memory: that address.
 * 5. Otherwise `none` if any candidate is in .bss, and `unknown` if not.
 */
export function inferSignature(
  evidence: OpensslEvidence,
  data: Span,
  digestWith: DigestWith,
): FoundAddress | "none" | "unknown" {
  const { image } = evidence;
  const candidates = signatureCandidates(evidence)
    .filter((address) => segmentAt(image, address)?.writable || contains(data, address))
    .map((address) => ({ address, bytes: readMemory(image, address, DIGEST_SIZE) ?? Buffer.alloc(0) }));
  const varied = candidates.filter(({ bytes }) => looksRandom(bytes)).slice(0, MAX_DIGESTS);
  const digestIfOutside = digestWith(undefined);
  const digestIfAt = (address: bigint) => (contains(data, address) ? digestWith(address) : digestIfOutside);

  const sealed = varied.find(({ address, bytes }) => digestIfAt(address)?.equals(bytes));
  if (sealed) return referredTo(sealed.address);
  const blank = candidates.find(({ bytes }) => bytes.equals(BLANK));
  if (blank) return referredTo(blank.address);

  const formed = evidence.hashingFunction()?.trace.addresses;
  const digests = varied.filter(({ bytes }) => !holdsPointers(image, bytes));
  const isSkipped = ({ address }: { address: bigint }) => formed?.has(address + BigInt(DIGEST_SIZE));
  const skipped = digests.filter(isSkipped);
  const writable = digests.filter(({ address }) => !contains(data, address));
  const likeliest = skipped.length > 0 ? skipped : writable;
  if (likeliest.length > 1) return "unknown";
  if (likeliest[0]) return referredTo(likeliest[0].address);
  const inBss = candidates.filter(({ address }) => offsetOf(image, address) === undefined);
  if (inBss.some(isSkipped)) return "none";

  // Any other candidate in .bss may be the stack protector's guard, or a base address for reaching other variables.
  const stored = digestIfOutside && uniqueOccurrence(image, [digestIfOutside]);
  if (stored !== undefined && segmentAt(image, stored)?.writable) {
    return { address: stored, method: "digest", detail: "the only bytes that equal the digest" };
  }
  return inBss.length > 0 ? "none" : "unknown";
}

function referredTo(address: bigint): FoundAddress {
  return { address, method: "code", detail: `${NAMES.signature}, as the hashing function refers to it` };
}
