// Looks for the module's HMAC key. A vendor's fork may have another key, and in a damaged module one byte of it may
// differ. The two halves of the usual key are searched for separately, so that one changed byte cannot hide it.
import type { Image, Span } from "../../../formats/image.ts";
import { readMemory, searchMemory } from "../../../formats/memory.ts";
import { occursIn } from "../search.ts";
import { HMAC_KEY } from "./constants.ts";

export interface FoundKey {
  readonly bytes: Buffer;
  /** Whether it lies in the data range. If not, it may be a copy that belongs to other code. */
  readonly isInRange: boolean;
}

const HALF = HMAC_KEY.length / 2;
const HALVES = [HMAC_KEY.subarray(0, HALF), HMAC_KEY.subarray(HALF)];
const MAX_TRIES = 1000;
const WORD = 4;
/** A compiler may store the key as it is, or already XORed with HMAC's inner or outer pad. */
const PADS = [0x00, 0x36, 0x5c];

/** The usual key, or failing that one that differs from it in one byte. The one in the data range comes first. */
export function findKey(image: Image, data: Span): FoundKey | undefined {
  const inRange = keyWithin(image, data);
  if (inRange) return { bytes: inRange, isInRange: true };
  const elsewhere = keyWithin(image, undefined);
  return elsewhere && { bytes: elsewhere, isInRange: false };
}

function keyWithin(image: Image, window: Span | undefined): Buffer | undefined {
  let near: Buffer | undefined;
  let tries = 0;
  for (const { address } of searchMemory(image, HALVES, undefined, window)) {
    const key = keyAt(image, address) ?? keyAt(image, address - BigInt(HALF));
    if (key?.equals(HMAC_KEY)) return HMAC_KEY;
    near ??= key;
    tries++;
    if (tries === MAX_TRIES) break;
  }
  return near;
}

/** The bytes at `address`, if at most one of them is not the usual key's. */
export function keyAt(image: Image, address: bigint): Buffer | undefined {
  const bytes = readMemory(image, address, HMAC_KEY.length);
  const changed = bytes?.filter((byte, index) => byte !== HMAC_KEY[index]);
  return changed && changed.length <= 1 ? bytes : undefined;
}

/** A compiler may turn the key into immediate operands. This counts the key's 4-byte words that occur nowhere. */
export function missingKeyWords(image: Image): number {
  let missing = 0;
  for (let at = 0; at < HMAC_KEY.length; at += WORD) {
    const forms = PADS.map((pad) => Buffer.from(HMAC_KEY.subarray(at, at + WORD).map((byte) => byte ^ pad)));
    if (!occursIn(image, forms)) missing++;
  }
  return missing;
}
