// 32-bit ARM. Bit 0 of the program counter says that the code is Thumb, as it does in a function pointer.

import type { InstructionSet } from "../machine.ts";
import type { Program } from "../program.ts";
import { type CallVisitor, firstAligned, inHostOrder, scanWords } from "../scan.ts";
import { executeArm } from "./a32.ts";
import { isThumb, LR, SP } from "./operations.ts";
import { executeThumb } from "./thumb.ts";
import { branchDistance } from "./thumb2.ts";

export const arm: InstructionSet = {
  stackPointer: SP,
  result: 0,
  link: LR,
  modeBits: 1n,
  execute: (m) => (isThumb(m) ? executeThumb(m) : executeArm(m)),
  findCalls(program, code, address, visit) {
    findArmCalls(program, code, address, visit);
    findThumbCalls(program, code, address, visit);
  },
};

/** Leaves out conditional calls: they are rare, and Thumb code is full of words that look like them. */
function findArmCalls(program: Program, code: Buffer, address: bigint, visit: CallVisitor): void {
  scanWords(code, address, program.codeLittleEndian, [0xee000000, 0xea000000], (site, word) => {
    const target = site + 8 + ((word << 8) >> 6);
    const link = (word >> 24) & 1;
    if (word >> 28 === -1) visit(site, target + link * 2 + 1);
    else if (link) visit(site, target);
  });
}

function findThumbCalls(program: Program, code: Buffer, address: bigint, visit: CallVisitor): void {
  const start = firstAligned(address, 2);
  const { buffer, byteOffset, length } = inHostOrder(code, start, 2, program.codeLittleEndian);
  const halves = new Uint16Array(buffer, byteOffset, length / 2);
  const misalignment = Number(address & 3n);
  for (let index = nextThumbCall(halves, 0); index >= 0; index = nextThumbCall(halves, index + 1)) {
    const site = start + 2 * index;
    const second = halves[index + 1] as number;
    const target = site + 4 + branchDistance(halves[index] as number, second);
    visit(site + 1, second & 0x1000 ? target + 1 : target - ((site + misalignment) & 2));
  }
}

function nextThumbCall(halves: Uint16Array, from: number): number {
  for (let index = from, end = halves.length - 1; index < end; index++) {
    if ((halves[index] as number) >> 11 === 0x1e && (halves[index + 1] as number) >= 0xc000) return index;
  }
  return -1;
}
