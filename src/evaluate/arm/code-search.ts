// Finds the calls of A32 and of Thumb. An odd site or target is Thumb.
import { bit, field, signedField } from "../bits.ts";
import { type CallVisitor, firstAligned, forEachMatchingWord, inHostOrder } from "../code-search.ts";
import type { Program } from "../program.ts";
import { farDistance } from "./thumb32-control.ts";

const THUMB = 1;
/** How far ahead of an instruction the program counter reads. */
const [A32_AHEAD, THUMB_AHEAD] = [8, 4];

/** A mask, and the bits under it. It leaves out conditional calls: they are rare, and Thumb is full of lookalikes. */
const B_BL_OR_BLX = [0xee000000, 0xea000000] as const;
const BLX_CONDITION = 0b1111;

/** Thumb's BL and BLX: the top five bits of the first half, and the least second half. */
const CALL_PREFIX = 0b11110;
const LEAST_CALL_SUFFIX = 0xc000;

export function findCalls(program: Program, code: Buffer, address: bigint, visit: CallVisitor): void {
  findA32Calls(program, code, address, visit);
  findThumbCalls(program, code, address, visit);
}

function findA32Calls(program: Program, code: Buffer, address: bigint, visit: CallVisitor): void {
  forEachMatchingWord(code, address, program.codeLittleEndian, B_BL_OR_BLX, (site, word) => {
    const target = site + A32_AHEAD + 4 * signedField(word, 0, 24);
    const linkOrHalf = field(word, 24, 1);
    if (field(word, 28, 4) === BLX_CONDITION) visit(site, target + 2 * linkOrHalf + THUMB);
    else if (linkOrHalf) visit(site, target);
  });
}

function findThumbCalls(program: Program, code: Buffer, address: bigint, visit: CallVisitor): void {
  const start = firstAligned(address, 2);
  const { buffer, byteOffset, length } = inHostOrder(code, start, 2, program.codeLittleEndian);
  const halves = new Uint16Array(buffer, byteOffset, length / 2);
  const misalignment = Number(address % 4n);
  for (let index = nextThumbCall(halves, 0); index >= 0; index = nextThumbCall(halves, index + 1)) {
    const site = start + 2 * index;
    const second = halves[index + 1] as number;
    const target = site + THUMB_AHEAD + distanceOf(halves[index] as number, second);
    const staysInThumb = bit(second, 12);
    visit(site + THUMB, staysInThumb ? target + THUMB : target - ((site + misalignment) % 4));
  }
}

/** The fields of the row for BL. */
function distanceOf(first: number, second: number): number {
  const i = (field(first, 0, 10) << 11) | field(second, 0, 11);
  return farDistance({ s: field(first, 10, 1), j: field(second, 13, 1), k: field(second, 11, 1), i });
}

function nextThumbCall(halves: Uint16Array, from: number): number {
  for (let index = from, end = halves.length - 1; index < end; index++) {
    const prefix = (halves[index] as number) >> 11;
    if (prefix === CALL_PREFIX && (halves[index + 1] as number) >= LEAST_CALL_SUFFIX) return index;
  }
  return -1;
}
