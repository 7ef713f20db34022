// Which hash function fills the slot. Its size does not settle that: some revisions put SHA-256 in the first half
// of 64 bytes, and the first AWS-LC gives its 32-byte slot a symbol of size 64.
import type { Image } from "../../../formats/image.ts";
import { wordBytes } from "../../../formats/layout.ts";
import { readMemory, searchMemory } from "../../../formats/memory.ts";
import { DIGEST_SIZES, HASHES, type Hash, PLACEHOLDER } from "./constants.ts";
import { type Evidence, holdsDigest, passedDigests } from "./slot.ts";

const HALF = DIGEST_SIZES.sha256;
/** The first two round constants of SHA-256, and the first of SHA-512. */
const SHA256_ROUNDS = [0x428a2f98n, 0x71374491n];
const SHA512_ROUND = 0x428a2f98d728ae22n;

/** `symbolSize` is zero if unknown. `stated` is the user's word, which counts only where the file is silent. */
export function findHash(evidence: Evidence, slot: bigint, symbolSize: number, stated?: Hash): Hash | undefined {
  const { image, digests, test } = evidence;
  const [head, tail] = [0, HALF].map((at) => readMemory(image, slot + BigInt(at), HALF));
  const isHeadBlank = head?.equals(PLACEHOLDER.subarray(0, HALF)) === true;
  const isTailBlank = tail?.equals(PLACEHOLDER.subarray(HALF)) === true;
  if (symbolSize === HALF || isHeadBlank !== isTailBlank) return "sha256";
  const proved = isHeadBlank ? undefined : HASHES.find((hash) => mostlyAgree(head, digests[hash]()));
  if (proved) return proved;

  const found = test();
  const [passed, ...more] = (found ? passedDigests(found) : []).filter(({ address }) => address === slot);
  if (passed && more.every(({ hash }) => hash === passed.hash)) return passed.hash;
  if (!holdsDigest(image, slot + BigInt(HALF))) return "sha256";
  return onlyHashIn(image) ?? stated ?? ofRevision(image, isHeadBlank);
}

/** Enough to recognise a digest of which some bytes were changed, and far beyond chance. */
function mostlyAgree(stored: Buffer | undefined, digest: Buffer | undefined): boolean {
  return stored !== undefined && stored.filter((byte, index) => byte === digest?.[index]).length >= HALF / 2;
}

/** A real module has both, but a module can only use one whose constants it holds. */
function onlyHashIn(image: Image): Hash | undefined {
  const tables = {
    sha256: Buffer.concat(SHA256_ROUNDS.map((word) => wordBytes(word, 4, image))),
    sha512: wordBytes(SHA512_ROUND, 8, image),
  };
  const [only, other] = HASHES.filter((hash) => !searchMemory(image, [tables[hash]]).next().done);
  return other ? undefined : only;
}

/** What every published revision does. Only AArch64 and Android builds ever left half of the slot unused. */
function ofRevision({ format, arch, sections }: Image, isWideAndBlank: boolean): Hash | undefined {
  // SHA-512 was given up before there were Apple and Windows builds.
  if (format !== "elf") return isWideAndBlank ? undefined : "sha256";
  const mayBeAndroid = sections.length === 0 || sections.some(({ name }) => name === ".note.android.ident");
  return isWideAndBlank && arch === "x86_64" && !mayBeAndroid ? "sha512" : undefined;
}
