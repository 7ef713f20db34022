// x86 and x86-64. System V and Windows agree on all that a function without arguments depends on.
import { type CallVisitor, type InstructionSet, viewOf } from "../instruction-set.ts";
import { CALLER } from "../machine.ts";
import type { Program } from "../program.ts";
import { beginsFunction, execute } from "./execute.ts";
import { AX, CX, DI, DX, moveStack, push, SI, SP } from "./operands.ts";

const CALL = 0xe8;
const CALL_SIZE = 5;

function inMode(mode: number): InstructionSet {
  return {
    stackPointer: SP,
    result: AX,
    enter: (m) => push(m, mode / 8, CALLER),
    execute: (m) => execute(m, mode),
    skipCall(m) {
      moveStack(m, mode / 8);
      if (beginsFunction(m.clone(), mode)) m.overrun();
    },
    findCalls,
  };
}

export const x86 = inMode(32);
export const x86_64: InstructionSet = { ...inMode(64), argumentRegisters: [DI, SI, DX, CX], findReferences };

function findCalls(_program: Program, code: Buffer, _address: bigint, visit: CallVisitor): void {
  const view = viewOf(code);
  const last = code.length - CALL_SIZE;
  for (let site = code.indexOf(CALL); site >= 0 && site <= last; site = code.indexOf(CALL, site + 1)) {
    visit(site, site + CALL_SIZE + view.getInt32(site + 1, true));
  }
}

/** Gives the address of the operand, which is a few bytes into its instruction. */
function findReferences(code: Buffer, address: bigint, target: bigint): bigint[] {
  const found: number[] = [];
  const view = viewOf(code);
  const absolute = Number(BigInt.asIntN(32, target));
  const distance = Number(BigInt.asIntN(32, target - address - 4n));
  const last = code.length - 4;
  for (let offset = 1; offset <= last; offset++) {
    const operand = view.getInt32(offset, true);
    const immediateSize = (distance - offset - operand) | 0;
    if (operand === absolute || (immediateSize >>> 0 <= 4 && (view.getUint8(offset - 1) & 0xc7) === 5))
      found.push(offset);
  }
  return found.map((offset) => address + BigInt(offset));
}
