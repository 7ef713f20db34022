// The ARM and Thumb instructions that linkers fill in. A 32-bit Thumb instruction is read as one little-endian word, so
// the encodings here show its second halfword first, unlike the manual.
// A branch's destination has bit 0 set if it is Thumb code.
import { bitsOf, instructionMatcher } from "../cpu.ts";

export const isB = instructionMatcher("1110 1010 iiiiiiiiiiiiiiiiiiiiiiii");
export const isBl = instructionMatcher("1110 1011 iiiiiiiiiiiiiiiiiiiiiiii");
export const isBlx = instructionMatcher("1111 101h iiiiiiiiiiiiiiiiiiiiiiii");

export const isThumbB = instructionMatcher("10j1j iiiiiiiiiii 11110 s iiiiiiiiii");
export const isThumbBl = instructionMatcher("11j1j iiiiiiiiiii 11110 s iiiiiiiiii");
export const isThumbBlx = instructionMatcher("11j0j iiiiiiiiii0 11110 s iiiiiiiiii");
// The conditions 1110 and 1111 of a conditional branch encode system instructions instead.
const isThumbBCondOrSystem = instructionMatcher("10j0j iiiiiiiiiii 11110 s cccc iiiiii");
const isThumbSystem = instructionMatcher("10.0. ........... 11110 . 111. ......");
export const isThumbBCond = (word: bigint | undefined) => isThumbBCondOrSystem(word) && !isThumbSystem(word);

/** The bits of each kind of immediate. */
export const FIELD_MASK = {
  B: 0x00ffffff,
  MOVW: 0x000f0fff,
  THUMB_B: 0x2fff07ff,
  THUMB_B_COND: 0x2fff043f,
  THUMB_MOVW: 0x70ff040f,
};

export const wrap = (address: bigint) => BigInt.asUintN(32, address);

/** The destination of an ARM B, BL or BLX. */
export function armBranch(word: bigint, place: bigint): bigint {
  const target = place + 8n + 4n * BigInt.asIntN(24, word);
  return isBlx(word) ? target + 2n * bitsOf(word, 24, 1) + 1n : target;
}

/** The destination of a Thumb B.W, BL or BLX. */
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

/** The immediate of a MOVW or MOVT. */
export const armImm16 = (word: bigint) => (bitsOf(word, 16, 4) << 12n) | bitsOf(word, 0, 12);

export function thumbImm16(word: bigint): bigint {
  return (bitsOf(word, 0, 4) << 12n) | (bitsOf(word, 10, 1) << 11n) | (bitsOf(word, 28, 3) << 8n) | bitsOf(word, 16, 8);
}
