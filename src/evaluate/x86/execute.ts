// x86's moves, stack and control flow, and the way into its other classes of instruction.
import { EQ, holds, LE, LO, LS, LT, MI, VS } from "../flags.ts";
import type { Machine } from "../machine.ts";
import { add, extend, same, select, truncate, type Value } from "../value.ts";
import { executeArithmetic } from "./arithmetic.ts";
import { decode, type Instruction } from "./decode.ts";
import { AX, BP, BX, CX, DI, DX, moveStack, pop, push, read, SI, SP, write } from "./operands.ts";
import { executeVector } from "./vector.ts";

/** By the upper three bits of a condition code. Parity is not modelled. */
const CONDITIONS = [VS, LO, EQ, LS, MI, undefined, LT, LE];
const MAX_PADDING = 16;
const MOV_EBP_ESP = 0xe589;
const TRAPS = [0x9a, 0xca, 0xcb, 0xcc, 0xcf, 0xea, 0xf1, 0xf4, 0x10b, 0x1b9, 0x1ff];

export function execute(m: Machine, mode: number): void {
  const i = decode(m, mode);
  const isPlain = i.vectorSize === undefined;
  if (isPlain && (executeMove(m, i) || executeStack(m, i) || executeControl(m, i) || executeArithmetic(m, i))) return;
  if (isHint(i) || executeVector(m, i)) return;
  m.unknownInstruction(...writtenBy(i));
  m.flags = {};
}

function conditionOf(m: Machine, { opcode }: Instruction): boolean | undefined {
  const condition = CONDITIONS[(opcode >> 1) & 7];
  return condition === undefined ? undefined : holds(m.flags, condition ^ (opcode & 1));
}

function executeMove(m: Machine, i: Instruction): boolean {
  const { opcode, reg } = i;
  const bits = opcode & 1 ? i.bits : 8;
  if (opcode >> 2 === 0x28) {
    i.address = truncate(i.immediate, i.addressBits);
    write(m, i, opcode & 2 ? "rm" : AX, bits, read(m, i, opcode & 2 ? AX : "rm", bits));
  } else if (opcode >> 2 === 0x22)
    write(m, i, opcode & 2 ? reg : "rm", bits, read(m, i, opcode & 2 ? "rm" : reg, bits));
  else if (opcode === 0x8d && i.address !== undefined) write(m, i, reg, bits, i.address);
  else if (opcode >> 4 === 0xb) write(m, i, "rm", opcode & 8 ? i.bits : 8, i.immediate);
  else if (opcode >> 1 === 0x63 && (reg & 7) === 0) write(m, i, "rm", bits, i.immediate);
  else if (opcode === 0x63 && i.mode === 64) write(m, i, reg, bits, extend(read(m, i, "rm", 32), 32));
  else if ((opcode & ~9) === 0x1b6) {
    const from = opcode & 1 ? 16 : 8;
    write(m, i, reg, i.bits, extend(read(m, i, "rm", from), from, (opcode & 8) !== 0));
  } else if (opcode >> 4 === 0x14)
    write(m, i, reg, i.bits, select(conditionOf(m, i), read(m, i, "rm", i.bits), m.get(reg)));
  else if (opcode >> 4 === 0x19) write(m, i, "rm", 8, select(conditionOf(m, i), 1n, 0n));
  else if (opcode >> 1 === 0x43) exchange(m, i, reg, bits);
  else if (opcode >> 3 === 0x12 && i.rm !== AX) exchange(m, i, AX, i.bits);
  else return false;
  return true;
}

function exchange(m: Machine, i: Instruction, register: number, bits: number): void {
  const other = read(m, i, "rm", bits);
  write(m, i, "rm", bits, read(m, i, register, bits));
  write(m, i, register, bits, other);
}

function executeStack(m: Machine, i: Instruction): boolean {
  const { opcode, mode } = i;
  if (i.bits === 16) return false;
  if (opcode >> 3 === 0xa || (opcode === 0xff && (i.reg & 7) === 6)) push(m, mode / 8, read(m, i, "rm", mode));
  else if (opcode >> 3 === 0xb) m.set(i.rm, pop(m, mode / 8));
  else if (opcode === 0x68 || opcode === 0x6a) push(m, mode / 8, i.immediate);
  else if (opcode === 0xc9) {
    m.set(SP, m.get(BP));
    m.set(BP, pop(m, mode / 8));
  } else return false;
  return true;
}

function executeControl(m: Machine, i: Instruction): boolean {
  const { opcode, mode } = i;
  if (TRAPS.includes(opcode)) m.trap();
  // Makers disagree on what a size prefix does to a branch, unless REX.W overrides it.
  if (i.bits === 16) return false;
  if (opcode >> 4 === 7 || opcode >> 4 === 0x18) {
    if (m.decideOnFlags(conditionOf(m, i))) m.jump(add(m.next, i.immediate, mode));
  } else if (opcode === 0xe9 || opcode === 0xeb) m.jump(add(m.next, i.immediate, mode));
  else if (opcode === 0xe8) call(m, mode, add(m.next, i.immediate, mode));
  else if (opcode === 0xff && (i.reg & 7) === 2) call(m, mode, read(m, i, "rm", mode));
  else if (opcode === 0xff && (i.reg & 7) === 4) m.jump(read(m, i, "rm", mode));
  else if (opcode === 0xc2 || opcode === 0xc3) {
    m.jump(pop(m, mode / 8));
    moveStack(m, truncate(i.immediate, 16));
  } else return false;
  return true;
}

function call(m: Machine, mode: number, target: Value): void {
  moveStack(m, -mode / 8);
  m.spill(m.get(SP), mode / 8, m.next);
  m.call(target);
}

/** nop, pause, prefetches, endbr and fences. The shadow stack's rdssp shares their opcodes, but writes a register. */
function isHint({ opcode, reg, address, variant }: Instruction): boolean {
  if (opcode === 0x11e) return (reg & 7) !== 1;
  if (opcode === 0x1ae) return address === undefined && (reg & 7) >= 5 && variant === 0;
  return opcode === 0x90 || opcode === 0x10d || opcode >> 3 === 0x23;
}

/** Whether the next instruction, after any padding, looks like a prologue. 32-bit code pushes arguments too. */
export function beginsFunction(m: Machine, mode: number): boolean {
  for (let padding = 0; padding < MAX_PADDING; padding++) {
    const i = decode(m, mode);
    if (i.opcode === 0x11e) return i.variant === 0xf3 && i.reg === 7;
    if (i.opcode >> 3 === 0xa)
      return mode === 64 ? i.rm === BX || i.rm === BP || i.rm >= 12 : padding > 0 || m.peek(2) === MOV_EBP_ESP;
    const isIdleLea = i.opcode === 0x8d && i.address !== undefined && same(i.address, truncate(m.get(i.reg), mode));
    if (!isHint(i) && !isIdleLea) return false;
  }
  return false;
}

function writtenBy({ opcode, reg, rm, address, vexRegister }: Instruction): number[] {
  const registerOperand = address === undefined ? [rm] : [];
  if (opcode >> 4 === 0xa) return opcode < 0xaa ? [CX, SI, DI] : [CX, DI, ...(opcode >> 1 === 0x56 ? [AX, SI] : [])];
  if (opcode === 0x1a2) return [AX, CX, DX, BX];
  if (opcode === 0x101 || opcode === 0x105 || opcode === 0x131 || opcode === 0xcd) return [AX, CX, DX];
  if (opcode === 0x1b8 || opcode >> 1 === 0xde) return [reg];
  if (opcode === 0x2f3) return [vexRegister];
  if (opcode >> 4 === 0x2f || opcode === 0x3f0) return [reg];
  if (opcode >> 1 === 0xd8) return [AX, ...registerOperand];
  if (opcode >> 1 === 0xe0) return [reg, ...registerOperand];
  const writesOperand =
    opcode >> 4 === 0x1a || opcode >> 4 === 0x1b || (opcode >= 0x1c7 && opcode < 0x1d0) || opcode >> 2 === 0xc5;
  return writesOperand ? registerOperand : [];
}
