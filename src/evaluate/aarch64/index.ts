// AArch64's control flow and scans. A return address is signed and checked in pairs, so we leave it unsigned.
import { bit, field, signedField } from "../bits.ts";
import type { InstructionSet, Machine } from "../machine.ts";
import { scanWords } from "../scan.ts";
import { add, compute, isKnown, THREAD_POINTER, truncate, unknown } from "../value.ts";
import { addend, executeImmediate, executeRegisters, relativeAddress } from "./arithmetic.ts";
import { executeMove } from "./moves.ts";
import { LR, SP, ZERO } from "./registers.ts";

const SHADOW_STACK_POINTER = 18;
const READ_THREAD_POINTER = 0xd53bd040;
const HINTS_AND_BARRIERS = 0xd5032000;
/** The hints that sign or check x17. */
const X17_HINTS = [8, 10, 12, 14];
/** How many instructions a compiler may put between an adrp and its add. */
const MAX_PAIR_DISTANCE = 64;

export const aarch64: InstructionSet = {
  stackPointer: SP,
  result: 0,
  link: LR,
  zero: ZERO,
  argumentRegisters: [0, 1, 2, 3],
  enter: (m) => m.set(SHADOW_STACK_POINTER, unknown(64, { isStack: true })),
  execute,
  findCalls(_program, code, address, visit) {
    scanWords(code, address, true, [0xfc000000, 0x94000000], (site, word) => visit(site, site + ((word << 6) >> 4)));
  },
  findReferences,
};

function execute(m: Machine): void {
  const word = m.fetch(4);
  const group = field(word, 25, 4);
  if (group >> 1 === 4) executeImmediate(m, word);
  else if (group >> 1 === 5) executeControl(m, word);
  else if ((group & 5) === 4) executeMove(m, word);
  else if ((group & 7) === 5) executeRegisters(m, word);
  else if ((group & 7) === 7) executeVector(m, word);
  else if (word >>> 16 === 0) m.trap();
  else if (!isScalableZeroing(word)) m.unknownInstruction();
}

function executeControl(m: Machine, word: number): void {
  const near = add(m.pc, signedField(word, 5, 19) * 4, 64);
  if (field(word, 29, 2) === 0) {
    const target = add(m.pc, signedField(word, 0, 26) * 4, 64);
    if (bit(word, 31)) m.registers[LR] = m.next;
    if (bit(word, 31)) m.call(target);
    else m.jump(target);
  } else if (field(word, 29, 2) === 1) {
    const value = m.get(word & 31);
    const position = BigInt(field(word, 19, 5) + field(word, 31, 1) * 32);
    const tested = bit(word, 25) ? compute("and", value, 1n << position, 64) : truncate(value, bit(word, 31) ? 64 : 32);
    const isTaken = m.decide(isKnown(tested) ? (tested !== 0n) === bit(word, 24) : undefined);
    if (isTaken) m.jump(bit(word, 25) ? add(m.pc, signedField(word, 5, 14) * 4, 64) : near);
  } else if (word >>> 24 === 0x54) {
    if (m.passes(word & 15)) m.jump(near);
  } else if (word >>> 25 === 0x6b && field(word, 21, 3) < 3) {
    const isAuthenticatedReturn = bit(word, 22) && bit(word, 11);
    const target = m.get(isAuthenticatedReturn ? LR : field(word, 5, 5));
    if (bit(word, 21)) m.registers[LR] = m.next;
    if (bit(word, 21)) m.call(target);
    else m.jump(target);
  } else executeSystem(m, word);
}

function executeSystem(m: Machine, word: number): void {
  if (word >>> 5 === READ_THREAD_POINTER >>> 5) m.set(word & 31, THREAD_POINTER);
  else if (word >>> 24 === 0xd4 && field(word, 21, 3) !== 0) m.trap();
  else if (word >>> 13 !== HINTS_AND_BARRIERS >>> 13) m.unknownInstruction(...(bit(word, 21) ? [word & 31] : []));
  else if (X17_HINTS.includes(field(word, 5, 8))) m.set(17, unknown());
}

/** Vector arithmetic matters only where it reaches a general register or the flags. */
function executeVector(m: Machine, word: number): void {
  const isScalarFloat = (word & 0x5f000000) === 0x1e000000;
  const isConversion = isScalarFloat && (!bit(word, 21) || field(word, 10, 6) === 0);
  const isFromInteger = [2, 3, 7].includes(field(word, 16, 3));
  const isElementMove = (word & 0xbfe0ec00) === 0x0e002c00;
  if ((isConversion && !isFromInteger) || isElementMove) m.set(word & 31, unknown());
  if (isScalarFloat) m.flags = {};
}

/** SVE's pfalse and dup, with which compilers wipe registers. */
function isScalableZeroing(word: number): boolean {
  return (word & ~15) === 0x2518e400 || (word & 0xff3fc000) === 0x2538c000;
}

function findReferences(code: Buffer, address: bigint, target: bigint): bigint[] {
  const found: bigint[] = [];
  const misalignment = Number(address & 0xfffn);
  const distance = Number(target - address);
  const targetPage = Number((target >> 12n) - (address >> 12n));
  scanWords(code, address, true, [0x1f000000, 0x10000000], (site, word) => {
    const immediate = (((word << 8) >> 13) << 2) | ((word >> 29) & 3);
    const isNear = word < 0 ? ((site + misalignment) >> 12) + immediate === targetPage : site + immediate === distance;
    if (!isNear) return;
    const pc = address + BigInt(site);
    if (word > 0 || isCompleted(code, site, word & 31, target - relativeAddress(word, pc))) found.push(pc);
  });
  return found;
}

function isCompleted(code: Buffer, site: number, register: number, remainder: bigint): boolean {
  const last = Math.min(code.length - 4, site + MAX_PAIR_DISTANCE * 4);
  for (let offset = site + 4; offset <= last; offset += 4) {
    const word = code.readInt32LE(offset);
    const isAdd = (word & 0x7f800000) === 0x11000000;
    if (isAdd && field(word, 5, 5) === register && addend(word) === remainder) return true;
  }
  return remainder === 0n;
}
