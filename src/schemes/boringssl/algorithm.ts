// Decides whether the module uses SHA-256 or SHA-512. The slot's size does not settle that: some revisions put SHA-256
// in the first half of 64 bytes, and the first AWS-LC gives its 32-byte slot a symbol of size 64.

import type { Image } from "../../../formats/image.ts";
import { readMemory } from "../../../formats/memory.ts";
import { holdsRoundConstants } from "../search.ts";
import { DIGEST_SIZES, HASHES, type Hash, PLACEHOLDER } from "./constants.ts";
import { holdsDigest, passedDigests, type SlotEvidence } from "./slot.ts";

const HALF = DIGEST_SIZES.sha256;

/**
 * The evidence, in order. The result is undefined if none of it decides.
 * 1. The symbol has 32 bytes, or just one half of the placeholder is there: SHA-256.
 * 2. The slot holds one of the two digests, or most of it.
 * 3. The size with which the integrity test compares the slot.
 * 4. The slot's second half does not look like a digest: SHA-256.
 * 5. The image has the round constants of only one of the two.
 * 6. `stated`, the value of `--hash`.
 * 7. What the published revisions use on this platform.
 *
 * `symbolSize` is zero if it is not known.
 */
export function findHash(evidence: SlotEvidence, slot: bigint, symbolSize: number, stated?: Hash): Hash | undefined {
  const { image, digests } = evidence;
  const tailAddress = slot + BigInt(HALF);
  const head = readMemory(image, slot, HALF);
  const tail = readMemory(image, tailAddress, HALF);
  const isHeadBlank = head?.equals(PLACEHOLDER.subarray(0, HALF)) === true;
  const isTailBlank = tail?.equals(PLACEHOLDER.subarray(HALF)) === true;
  if (symbolSize === HALF || isHeadBlank !== isTailBlank) return "sha256";

  const byDigest = isHeadBlank ? undefined : HASHES.find((hash) => mostlyAgree(head, digests[hash]()));
  if (byDigest) return byDigest;
  const compared = hashCompared(evidence, slot);
  if (compared) return compared;
  if (!holdsDigest(image, tailAddress)) return "sha256";
  return onlyHashIn(image) ?? stated ?? hashOfKnownRevisions(image, isHeadBlank);
}

/** The hash whose size the integrity test passes along with the slot, if it is always the same. */
function hashCompared(evidence: SlotEvidence, slot: bigint): Hash | undefined {
  const test = evidence.test();
  if (!test) return undefined;
  const passed = passedDigests(test).filter(({ address }) => address === slot);
  const hash = passed[0]?.hash;
  return passed.every((other) => other.hash === hash) ? hash : undefined;
}

/** Enough to recognise a digest of which some bytes were changed, and far beyond chance. */
function mostlyAgree(stored: Buffer | undefined, digest: Buffer | undefined): boolean {
  if (!stored || !digest) return false;
  const agreeing = stored.filter((byte, index) => byte === digest[index]);
  return agreeing.length >= HALF / 2;
}

/** A module can only use a hash function whose round constants it holds. Real modules hold both. */
function onlyHashIn(image: Image): Hash | undefined {
  const present = HASHES.filter((hash) => holdsRoundConstants(image, hash));
  return present.length === 1 ? present[0] : undefined;
}

/**
 * What every published revision uses on this platform, if they agree. `isWideAndBlank` says that the slot holds all 64
 * bytes of the placeholder. Only AArch64 and Android builds ever left half of such a slot unused.
 */
function hashOfKnownRevisions({ format, arch, sections }: Image, isWideAndBlank: boolean): Hash | undefined {
  // SHA-512 was given up before there were Apple and Windows builds.
  if (format !== "elf") return isWideAndBlank ? undefined : "sha256";
  const mayBeAndroid = sections.length === 0 || sections.some(({ name }) => name === ".note.android.ident");
  return isWideAndBlank && arch === "x86_64" && !mayBeAndroid ? "sha512" : undefined;
}
