// 32-bit ARM. Bit 0 of the program counter says that the code is Thumb, as it does in a function pointer.
import { type CallVisitor, firstAligned, type InstructionSet, scanWords, viewOf } from "../instruction-set.ts";
import type { Program } from "../program.ts";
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

function findArmCalls(program: Program, code: Buffer, address: bigint, visit: CallVisitor): void {
  scanWords(code, address, program.codeLittleEndian, [0x0e000000, 0x0a000000], (site, word) => {
    const target = site + 8 + ((word << 8) >> 6);
    const link = (word >> 24) & 1;
    if (word >> 28 === -1) visit(site, target + link * 2 + 1);
    else if (link) visit(site, target);
  });
}

function findThumbCalls(program: Program, code: Buffer, address: bigint, visit: CallVisitor): void {
  const view = viewOf(code);
  const littleEndian = program.codeLittleEndian;
  const misalignment = Number(address & 3n);
  const last = code.length - 4;
  for (let site = firstAligned(address, 2); site <= last; site += 2) {
    const first = view.getUint16(site, littleEndian);
    if (first >> 11 !== 0x1e) continue;
    const second = view.getUint16(site + 2, littleEndian);
    if (second < 0xc000) continue;
    const target = site + 4 + branchDistance(first, second);
    visit(site + 1, second & 0x1000 ? target + 1 : target - ((site + misalignment) & 2));
  }
}
