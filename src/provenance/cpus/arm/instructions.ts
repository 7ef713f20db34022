// The ARM and Thumb instructions that linkers fill in. A 32-bit Thumb instruction is read as it lies in memory, so
// its first half is the low one. A branch's destination has bit 0 set if it is Thumb code.
import { bitsOf, instruction } from "../cpu.ts";

export const isB = instruction("1110 1010 iiiiiiiiiiiiiiiiiiiiiiii");
export const isBl = instruction("1110 1011 iiiiiiiiiiiiiiiiiiiiiiii");
export const isBlx = instruction("1111 101h iiiiiiiiiiiiiiiiiiiiiiii");

export const isThumbB = instruction("10j1j iiiiiiiiiii 11110 s iiiiiiiiii");
export const isThumbBl = instruction("11j1j iiiiiiiiiii 11110 s iiiiiiiiii");
export const isThumbBlx = instruction("11j0j iiiiiiiiii0 11110 s iiiiiiiiii");
const isThumbBCondOrSystem = instruction("10j0j iiiiiiiiiii 11110 s cccc iiiiii");
const isThumbSystem = instruction("10.0. ........... 11110 . 111. ......");
export const isThumbBCond = (word: bigint | undefined) => isThumbBCondOrSystem(word) && !isThumbSystem(word);

/** The bits of each kind of immediate. */
export const FIELD = {
  B: 0x00ffffff,
  MOVW: 0x000f0fff,
  THUMB_B: 0x2fff07ff,
  THUMB_B_COND: 0x2fff043f,
  THUMB_MOVW: 0x70ff040f,
};

export const wrap = (address: bigint) => BigInt.asUintN(32, address);

export function armBranch(word: bigint, place: bigint): bigint {
  const target = place + 8n + 4n * BigInt.asIntN(24, word);
  return isBlx(word) ? target + 2n * bitsOf(word, 24, 1) + 1n : target;
}

/** B.W, BL and BLX. */
export function thumbBranch(word: bigint, place: bigint): bigint {
  const sign = bitsOf(word, 10, 1);
  const i1 = bitsOf(word, 29, 1) ^ sign ^ 1n;
  const i2 = bitsOf(word, 27, 1) ^ sign ^ 1n;
  const high = (sign << 12n) | (i1 << 11n) | (i2 << 10n) | bitsOf(word, 0, 10);
  const offset = 2n * BigInt.asIntN(24, (high << 11n) | bitsOf(word, 16, 11));
  return isThumbBlx(word) ? ((place + 4n) & ~3n) + offset : place + 4n + offset + 1n;
}

export function thumbConditionalBranch(word: bigint, place: bigint): bigint {
  const high =
    (bitsOf(word, 10, 1) << 8n) | (bitsOf(word, 27, 1) << 7n) | (bitsOf(word, 29, 1) << 6n) | bitsOf(word, 0, 6);
  return place + 4n + 2n * BigInt.asIntN(20, (high << 11n) | bitsOf(word, 16, 11)) + 1n;
}

export const armImm16 = (word: bigint) => (bitsOf(word, 16, 4) << 12n) | bitsOf(word, 0, 12);

export function thumbImm16(word: bigint): bigint {
  return (bitsOf(word, 0, 4) << 12n) | (bitsOf(word, 10, 1) << 11n) | (bitsOf(word, 28, 3) << 8n) | bitsOf(word, 16, 8);
}
