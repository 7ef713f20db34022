// x86 and x86-64: the calling conventions, and the searches for calls and for references to an address.

import { type CallVisitor, viewOf } from "../code-search.ts";
import { type CallingConvention, type InstructionSet, RETURN_ADDRESS } from "../machine.ts";
import type { Program } from "../program.ts";
import { beginsFunction, execute } from "./execute.ts";
import { AX, CX, DI, DX, R8, R9, SI, SP } from "./operands.ts";
import { adjustStack, pushValue } from "./semantics.ts";

const CALL_REL32 = 0xe8; // e8 xx xx xx xx: call rel32
const MAX_IMMEDIATE_SIZE = 4;
const CALL_SIZE = 5;
/** A ModRM byte with mod = 00 and r/m = 101, and any reg field: the operand is disp32(%rip). */
const [MOD_AND_RM, RIP_RELATIVE] = [0b11_000_111, 0b00_000_101];

// The return address is at the top of the stack. On Windows, 32 bytes of shadow space for the registers follow it.
const REGPARM: CallingConvention = { registers: [AX, DX, CX], stackOffset: 4 }; // gcc's, for a static function
const FASTCC: CallingConvention = { registers: [CX, DX], stackOffset: 4 }; // clang's, for a static function
const CDECL: CallingConvention = { registers: [], stackOffset: 4, localVariants: [REGPARM, FASTCC] };
const SYSTEM_V: CallingConvention = { registers: [DI, SI, DX, CX, R8, R9], stackOffset: 8 };
const WINDOWS: CallingConvention = { registers: [CX, DX, R8, R9], stackOffset: 40 };

function inMode(mode: number): InstructionSet {
  return {
    stackPointer: SP,
    resultRegister: AX,
    enter: (m) => pushValue(m, mode, RETURN_ADDRESS),
    execute: (m) => execute(m, mode),
    skipCall(m) {
      adjustStack(m, mode / 8);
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
  for (let site = code.indexOf(CALL_REL32); site >= 0 && site <= last; site = code.indexOf(CALL_REL32, site + 1)) {
    visit(site, site + CALL_SIZE + view.getInt32(site + 1, true));
  }
}

/**
 * Finds the 32-bit operands that refer to `target`, and gives their addresses, which are a few bytes into their
 * instructions. There are two forms:
 * - Absolute, as in `mov $target, %edi`: the low 32 bits of the address itself.
 * - RIP-relative, as in `lea target(%rip), %rdi`: the distance from the end of the instruction, which may have an
 *   immediate of up to four bytes after the displacement.
 *
 * A displacement differs at each position, but its upper 16 bits stay the same through 64 KiB of code. So each such
 * stretch is searched for those two bytes with the fast `Buffer.indexOf`, and only the matches are checked in full.
 */
function findReferences(code: Buffer, address: bigint, target: bigint): bigint[] {
  const view = viewOf(code);
  const distance = Number(BigInt.asIntN(32, target - address - 4n));
  const found = occurrences(code, Number(BigInt.asUintN(32, target)), 4, 0, code.length);
  for (let upper = (distance - code.length - MAX_IMMEDIATE_SIZE) >> 16; upper <= distance >> 16; upper++) {
    const last = distance - upper * 0x10000;
    for (const half of occurrences(
      code,
      upper & 0xffff,
      2,
      Math.max(last - 0x10000 - MAX_IMMEDIATE_SIZE, 3),
      last + 4,
    )) {
      const offset = half - 2;
      const immediateSize = distance - offset - view.getInt32(offset, true);
      if (immediateSize >>> 0 <= MAX_IMMEDIATE_SIZE && (view.getUint8(offset - 1) & MOD_AND_RM) === RIP_RELATIVE)
        found.push(offset);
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
