// The ARM and Thumb instructions that linkers fill in. A 32-bit Thumb instruction is read as one little-endian word, so
// the encodings here show its second halfword first, unlike the manual.
import { instructionMatcher } from "../cpu.ts";

export {
  armBranch,
  armImm16,
  thumbBranch,
  thumbConditionalBranch,
  thumbImm16,
} from "../../../../formats/arm-immediates.ts";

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
