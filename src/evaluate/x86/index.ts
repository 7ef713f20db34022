// x86 and x86-64. System V and Windows agree on all that a function without arguments depends on.

import { type CallVisitor, viewOf } from "../code-search.ts";
import { type CallingConvention, type InstructionSet, RETURN_ADDRESS } from "../machine.ts";
import type { Program } from "../program.ts";
import { beginsFunction, execute } from "./execute.ts";
import { AX, CX, DI, DX, R8, R9, SI, SP } from "./operands.ts";
import { moveStack, pushValue } from "./semantics.ts";

const CALL = 0xe8;
const LONGEST_IMMEDIATE = 4;
const CALL_SIZE = 5;

// The return address comes first on the stack. Windows then leaves room for the four registers.
const CDECL: CallingConvention = { registers: [], stackOffset: 4 };
const SYSTEM_V: CallingConvention = { registers: [DI, SI, DX, CX, R8, R9], stackOffset: 8 };
const WINDOWS: CallingConvention = { registers: [CX, DX, R8, R9], stackOffset: 40 };

function inMode(mode: number): InstructionSet {
  return {
    stackPointer: SP,
    resultRegister: AX,
    enter: (m) => pushValue(m, mode, RETURN_ADDRESS),
    execute: (m) => execute(m, mode),
    skipCall(m) {
      moveStack(m, mode / 8);
      if (beginsFunction(m.clone(), mode)) m.ranIntoNextFunction();
    },
    findCalls,
  };
}

export const x86: InstructionSet = { ...inMode(32), convention: () => CDECL };
export const x86_64: InstructionSet = {
  ...inMode(64),
  convention: ({ system }) => (system === "windows" ? WINDOWS : SYSTEM_V),
  findReferences,
};

function findCalls(_program: Program, code: Buffer, _address: bigint, visit: CallVisitor): void {
  const view = viewOf(code);
  const last = code.length - CALL_SIZE;
  for (let site = code.indexOf(CALL); site >= 0 && site <= last; site = code.indexOf(CALL, site + 1)) {
    visit(site, site + CALL_SIZE + view.getInt32(site + 1, true));
  }
}

/**
 * Gives the address of the operand, which is a few bytes into its instruction. A relative operand's upper half stays
 * the same for 64 KiB of code, so a native search can look for it.
 */
function findReferences(code: Buffer, address: bigint, target: bigint): bigint[] {
  const view = viewOf(code);
  const distance = Number(BigInt.asIntN(32, target - address - 4n));
  const found = occurrences(code, Number(BigInt.asUintN(32, target)), 4, 0, code.length);
  for (let upper = (distance - code.length - LONGEST_IMMEDIATE) >> 16; upper <= distance >> 16; upper++) {
    const last = distance - upper * 0x10000;
    for (const half of occurrences(
      code,
      upper & 0xffff,
      2,
      Math.max(last - 0x10000 - LONGEST_IMMEDIATE, 3),
      last + 4,
    )) {
      const offset = half - 2;
      const immediateSize = distance - offset - view.getInt32(offset, true);
      if (immediateSize >>> 0 <= LONGEST_IMMEDIATE && (view.getUint8(offset - 1) & 0xc7) === 5) found.push(offset);
    }
  }
  return found.sort((a, b) => a - b).map((offset) => address + BigInt(offset));
}

function occurrences(code: Buffer, value: number, size: number, from: number, to: number): number[] {
  const needle = Buffer.alloc(size);
  needle.writeUIntLE(value, 0, size);
  const window = code.subarray(0, Math.max(to, 0));
  const found = [];
  for (let at = window.indexOf(needle, from); at >= 0; at = window.indexOf(needle, at + 1)) found.push(at);
  return found;
}
