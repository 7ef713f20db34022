// Where the slot is, and which hash function fills it.
import type { Image, ImageSymbol } from "../../../formats/image.ts";
import { wordBytes } from "../../../formats/layout.ts";
import { contains, readMemory, searchMemory } from "../../../formats/memory.ts";
import type { Code } from "../code.ts";
import { onlyPlaceOf } from "../markers.ts";
import { type Place, type Range, rangeSpan, symbolPlace } from "../module.ts";
import { DIGEST_SIZES, HASHES, type Hash, PLACEHOLDER } from "./constants.ts";
import { comparedSlot, type IntegrityTest, possibleSlots } from "./integrity-test.ts";

export interface Evidence {
  readonly code: Code;
  readonly ranges: readonly Range[];
  readonly symbol: ImageSymbol | undefined;
  test(): IntegrityTest | undefined;
  digest(hash: Hash): Buffer | undefined;
}

const HALF = DIGEST_SIZES.sha256;
/** The first two round constants of SHA-256, and the first of SHA-512. */
const SHA256_ROUNDS = [0x428a2f98n, 0x71374491n];
const SHA512_ROUND = 0x428a2f98d728ae22n;

export function isPlaceholder(bytes: Buffer): boolean {
  return bytes.equals(PLACEHOLDER.subarray(0, bytes.length));
}

export function findSlot({ code, ranges, symbol, test, digest }: Evidence): Place | undefined {
  if (symbol) return symbolPlace(symbol);
  const found = test();
  const fromCode = (address: bigint): Place => ({
    address,
    method: "code",
    detail: "what the integrity test compares its digest with",
  });
  const compared = found && comparedSlot(code, found);
  if (compared) return fromCode(compared.address);

  const blank = onlyPlaceOf(code.image, [PLACEHOLDER.subarray(0, HALF)]);
  if (blank !== undefined) return { address: blank, method: "pattern", detail: "the placeholder" };
  const sealed = onlyPlaceOf(
    code.image,
    HASHES.flatMap((hash) => digest(hash) ?? []),
  );
  if (sealed !== undefined)
    return { address: sealed, method: "digest", detail: "the only bytes that equal the digest" };

  // The comparison was inlined, and reads the slot piece by piece.
  const isOutside = (address: bigint) =>
    !ranges.some((range) => contains(rangeSpan(range), address) || range.end.address === address);
  const [first, ...rest] = (found ? possibleSlots(code, found) : []).filter(isOutside).sort((a, b) => Number(a - b));
  return first !== undefined && rest.every((address) => address - first < DIGEST_SIZES.sha512)
    ? fromCode(first)
    : undefined;
}

export function findHash({ code, symbol, test, digest }: Evidence, slot: bigint): Hash | undefined {
  const { image } = code;
  if (symbol?.size === HALF) return "sha256";
  const [head, tail] = [0, HALF].map((at) => readMemory(image, slot + BigInt(at), HALF));
  const isTailBlank = tail?.equals(PLACEHOLDER.subarray(HALF)) === true;
  const isHeadBlank = head !== undefined && isPlaceholder(head);
  // Some revisions put SHA-256 in the first half of a 64-byte slot, and leave the rest as it was.
  if (isHeadBlank !== isTailBlank || !tail) return "sha256";
  const proved = isHeadBlank ? undefined : HASHES.find((hash) => head && digest(hash)?.subarray(0, HALF).equals(head));
  if (proved) return proved;
  if (!isHeadBlank && symbol?.size === DIGEST_SIZES.sha512) return "sha512";

  const found = test();
  const stated = (found && comparedSlot(code, found)?.hash) ?? onlyHashIn(image);
  if (stated) return stated;
  // SHA-512 was given up before there were Apple and Windows builds, and never on other CPUs until the slot shrank.
  if (image.format !== "elf") return isHeadBlank ? undefined : "sha256";
  const mayUseHalf = image.arch.startsWith("a") || image.sections.some(({ name }) => name === ".note.android.ident");
  return isHeadBlank && !mayUseHalf ? "sha512" : undefined;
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
