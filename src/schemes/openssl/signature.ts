// Finds FIPS_signature, the 20 bytes that the module compares its digest with, when no symbol names it.
import type { Span } from "../../../formats/image.ts";
import { contains, offsetOf, readMemory, segmentAt, spanOf } from "../../../formats/memory.ts";
import { looksRandom, onlyPlaceOf } from "../markers.ts";
import type { Place } from "../module.ts";
import type { Clues } from "./clues.ts";
import { DIGEST_SIZE, NAMES } from "./constants.ts";

/** Later revisions start it as 00 ff 00…, to keep it out of .bss. */
export const BLANK = Buffer.alloc(DIGEST_SIZE).fill(0xff, 1, 2);
const MOST_DIGESTS = 16;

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

/** `digestWith` gives the module's digest if the signature were at that address. */
export function inferSignature(
  clues: Clues,
  data: Span,
  digestWith: (signature: bigint | undefined) => Buffer | undefined,
): Place | "none" | "unknown" {
  const { image } = clues;
  const candidates = signatureCandidates(clues)
    .filter((address) => segmentAt(image, address)?.writable || contains(data, address))
    .map((address) => ({ address, bytes: readMemory(image, address, DIGEST_SIZE) ?? Buffer.alloc(0) }));
  const place = (address: bigint): Place => ({
    address,
    method: "code",
    detail: `${NAMES.signature}, as the hashing function refers to it`,
  });

  const outside = digestWith(undefined);
  const varied = candidates.filter(({ bytes }) => looksRandom(bytes)).slice(0, MOST_DIGESTS);
  const known =
    varied.find(({ address, bytes }) => (contains(data, address) ? digestWith(address) : outside)?.equals(bytes)) ??
    candidates.find(({ bytes }) => bytes.equals(BLANK));
  if (known) return place(known.address);

  // To skip the signature, the function also forms the address that follows it.
  const formed = clues.routine()?.trace.addresses;
  const skipped = varied.filter(({ address }) => formed?.has(address + BigInt(DIGEST_SIZE)));
  const writable = varied.filter(({ address }) => !contains(data, address));
  const [only, other] = skipped.length > 0 ? skipped : writable;
  if (only) return other ? "unknown" : place(only.address);
  if (candidates.some(({ address }) => offsetOf(image, address) === undefined)) return "none";

  const stored = outside && onlyPlaceOf(image, [outside]);
  if (stored === undefined || !segmentAt(image, stored)?.writable) return "unknown";
  return { address: stored, method: "digest", detail: "the only bytes that equal the digest" };
}
