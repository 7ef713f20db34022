// The AArch64 instructions that linkers fill in, rewrite or build trampolines from. In the encodings, `i` is the
// immediate, `d`, `n` and `t` are the registers Rd, Rn and Rt, `s` is the size, `v` marks SIMD and `o` is the opc
// field.
import { bitsOf, instructionMatcher, PAGE_OFFSET_MASK } from "../cpu.ts";

export const NOP = 0xd503201fn;

export const isAdr = instructionMatcher("0 ii 10000 iiiiiiiiiiiiiiiiiii ddddd");
export const isAdrp = instructionMatcher("1 ii 10000 iiiiiiiiiiiiiiiiiii ddddd");
export const isAdd = instructionMatcher("1001000100 iiiiiiiiiiii nnnnn ddddd");
export const isB = instructionMatcher("000101 iiiiiiiiiiiiiiiiiiiiiiiiii");
/** Only the form with an unsigned, scaled offset. */
export const isLoadOrStore = instructionMatcher("ss 111 v 01 oo iiiiiiiiiiii nnnnn ttttt");
export const isLoad64 = instructionMatcher("11 111 0 01 01 iiiiiiiiiiii nnnnn ttttt");
export const isLoadLiteral = instructionMatcher("oo 011 v 00 iiiiiiiiiiiiiiiiiii ttttt");

/** The bits of each kind of immediate. */
export const FIELD_MASK = {
  ADR: 0x60ffffe0,
  IMM12: 0x003ffc00,
  IMM14: 0x0007ffe0,
  IMM16: 0x001fffe0,
  IMM19: 0x00ffffe0,
  IMM26: 0x03ffffff,
};

/** Also Rt of a load or store. */
export const rd = (word: bigint) => bitsOf(word, 0, 5);
export const rn = (word: bigint) => bitsOf(word, 5, 5);
export const imm12 = (word: bigint) => bitsOf(word, 10, 12);
export const adrOffset = (word: bigint) => BigInt.asIntN(21, (bitsOf(word, 5, 19) << 2n) | bitsOf(word, 29, 2));
export const offset14 = (word: bigint) => 4n * BigInt.asIntN(14, word >> 5n);
export const offset19 = (word: bigint) => 4n * BigInt.asIntN(19, word >> 5n);
export const offset26 = (word: bigint) => 4n * BigInt.asIntN(26, word);

export const pageOf = (address: bigint) => address & ~PAGE_OFFSET_MASK;
export const adrpTarget = (word: bigint, place: bigint) => pageOf(place) + (adrOffset(word) << 12n);

/** The size of what a load or store moves, by which its offset is scaled. 1 for an ADD. */
export function scaleOf(word: bigint): bigint {
  if (!isLoadOrStore(word)) return 1n;
  const isQuadword = bitsOf(word, 26, 1) === 1n && bitsOf(word, 23, 1) === 1n;
  return isQuadword ? 16n : 1n << bitsOf(word, 30, 2);
}

/** Re-encodes the ADRP at `place` so that it gives the page of `target`. */
export function withPage(adrp: bigint, place: bigint, target: bigint): bigint {
  const pages = (pageOf(target) - pageOf(place)) >> 12n;
  return (adrp & ~BigInt(FIELD_MASK.ADR)) | (bitsOf(pages, 0, 2) << 29n) | (bitsOf(pages, 2, 19) << 5n);
}

export function withImm12(word: bigint, value: bigint): bigint {
  return (word & ~BigInt(FIELD_MASK.IMM12)) | (value << 10n);
}
