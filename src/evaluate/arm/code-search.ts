// Searches 32-bit ARM code for calls. Nothing tells which parts are A32 and which are Thumb, so all of it is searched
// for both. A site or target in Thumb is reported with bit 0 set.
import { bit, field, signedField } from "../bits.ts";
import { type CallVisitor, firstAligned, forEachMatchingWord, inHostOrder } from "../code-search.ts";
import type { Program } from "../program.ts";
import { farDistance } from "./thumb32-control.ts";

const THUMB = 1;
/** How far ahead of an instruction the program counter reads. */
const [A32_PC_OFFSET, THUMB_PC_OFFSET] = [8, 4];

/**
 * A mask and the value of the bits under it. Conditional calls are left out: they are rare, and much Thumb code would
 * match them.
 *   1110 1010 imm24   b label
 *   1110 1011 imm24   bl label
 *   1111 101H imm24   blx label
 */
const B_BL_OR_BLX = [0xee000000, 0xea000000] as const;
const BLX_CONDITION = 0b1111;

/**
 * Thumb's calls, as two halfwords. These are the top five bits of the first, and the lowest value of the second.
 *   11110 S imm10   11 J1 1 J2 imm11   bl label
 *   11110 S imm10   11 J1 0 J2 imm11   blx label
 */
const CALL_PREFIX = 0b11110;
const MIN_CALL_SUFFIX = 0xc000;

export function findCalls(program: Program, code: Buffer, address: bigint, visit: CallVisitor): void {
  findA32Calls(program, code, address, visit);
  findThumbCalls(program, code, address, visit);
}

function findA32Calls(program: Program, code: Buffer, address: bigint, visit: CallVisitor): void {
  forEachMatchingWord(code, address, program.codeLittleEndian, B_BL_OR_BLX, (site, word) => {
    const target = site + A32_PC_OFFSET + 4 * signedField(word, 0, 24);
    const linkOrHalf = field(word, 24, 1);
    if (field(word, 28, 4) === BLX_CONDITION) visit(site, target + 2 * linkOrHalf + THUMB);
    else if (linkOrHalf) visit(site, target);
  });
}

function findThumbCalls(program: Program, code: Buffer, address: bigint, visit: CallVisitor): void {
  const start = firstAligned(address, 2);
  const { buffer, byteOffset, length } = inHostOrder(code, start, 2, program.codeLittleEndian);
  const halfwords = new Uint16Array(buffer, byteOffset, length / 2);
  const misalignment = Number(address % 4n);
  for (let index = nextThumbCall(halfwords, 0); index >= 0; index = nextThumbCall(halfwords, index + 1)) {
    const site = start + 2 * index;
    const second = halfwords[index + 1] as number;
    const target = site + THUMB_PC_OFFSET + distanceOf(halfwords[index] as number, second);
    const staysInThumb = bit(second, 12);
    visit(site + THUMB, staysInThumb ? target + THUMB : target - ((site + misalignment) % 4));
  }
}

/** The branch offset of a Thumb BL or BLX. */
function distanceOf(first: number, second: number): number {
  const i = (field(first, 0, 10) << 11) | field(second, 0, 11);
  return farDistance({ s: field(first, 10, 1), j: field(second, 13, 1), k: field(second, 11, 1), i });
}

function nextThumbCall(halfwords: Uint16Array, from: number): number {
  for (let index = from, end = halfwords.length - 1; index < end; index++) {
    const prefix = (halfwords[index] as number) >> 11;
    if (prefix === CALL_PREFIX && (halfwords[index + 1] as number) >= MIN_CALL_SUFFIX) return index;
  }
  return -1;
}
