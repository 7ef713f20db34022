// x86's integer arithmetic. Each function says whether the instruction was one of its own.
import { borrowFlagsOf, holds, LO, resultFlags } from "../flags.ts";
import type { Machine } from "../machine.ts";
import { compute, extend, not, type Operation, select, unknown, type Value } from "../value.ts";
import type { Instruction } from "./decode.ts";
import { AX, CX, DX, type Operand, read, write } from "./operands.ts";

const OPERATIONS: readonly Operation[] = ["add", "or", "add", "sub", "and", "sub", "xor", "sub"];
const ADC = 2;
const SBB = 3;
const CMP = 7;
const SHIFTS = ["ror", "ror", undefined, undefined, "shl", "shr", "shl", "sar"] as const;

export function executeArithmetic(m: Machine, i: Instruction): boolean {
  const { opcode, immediate } = i;
  const bits = opcode & 1 ? i.bits : 8;
  const extension = i.reg & 7;
  if (opcode < 0x40 && (opcode & 7) < 6) {
    if (opcode & 4) binary(m, i, opcode >> 3, AX, immediate, bits);
    else if (opcode & 2) binary(m, i, opcode >> 3, i.reg, read(m, i, "rm", bits), bits);
    else binary(m, i, opcode >> 3, "rm", read(m, i, i.reg, bits), bits);
  } else if (opcode >> 4 === 4) count(m, i, opcode & 8 ? "sub" : "add", i.bits);
  else if (opcode >> 1 === 0x7f && extension < 2) count(m, i, extension ? "sub" : "add", bits);
  else if (opcode >> 2 === 0x20) binary(m, i, extension, "rm", immediate, bits);
  else if (opcode >> 1 === 0x42) test(m, read(m, i, "rm", bits), read(m, i, i.reg, bits), bits);
  else if (opcode >> 1 === 0x54) test(m, m.get(AX), immediate, bits);
  else if (opcode >> 1 === 0x60) shift(m, i, immediate, bits);
  else if (opcode >> 2 === 0x34) shift(m, i, opcode & 2 ? m.get(CX) : 1n, bits);
  else if (opcode >> 1 === 0x7b) unary(m, i, bits);
  else if (opcode === 0x69 || opcode === 0x6b || opcode === 0x1af) {
    write(m, i, i.reg, bits, compute("mul", read(m, i, "rm", bits), opcode === 0x1af ? m.get(i.reg) : immediate, bits));
    m.flags = {};
  } else if (opcode === 0x98) write(m, i, AX, i.bits, extend(m.get(AX), i.bits / 2));
  else if (opcode === 0x99) write(m, i, DX, bits, compute("sar", m.get(AX), BigInt(bits - 1), bits));
  else return false;
  return true;
}

function binary(m: Machine, i: Instruction, kind: number, destination: Operand, b: Value, bits: number): void {
  const operation = OPERATIONS[kind] ?? "add";
  const a = read(m, i, destination, bits);
  let result = compute(operation, a, m.note(b), bits);
  if (kind === ADC || kind === SBB) {
    result = compute(operation, result, select(holds(m.flags, LO), 1n, 0n), bits);
    m.flags = resultFlags(result, bits);
  } else m.flags = borrowFlagsOf(operation, a, b, bits);
  if (kind === CMP) m.note(a);
  else write(m, i, destination, bits, result);
}

function test(m: Machine, a: Value, b: Value, bits: number): void {
  m.flags = borrowFlagsOf("and", a, b, bits);
}

function count(m: Machine, i: Instruction, operation: Operation, bits: number): void {
  const value = read(m, i, "rm", bits);
  m.flags = { ...borrowFlagsOf(operation, value, 1n, bits), carry: m.flags.carry };
  write(m, i, "rm", bits, compute(operation, value, 1n, bits));
}

function shift(m: Machine, i: Instruction, by: Value, bits: number): void {
  const operation = SHIFTS[i.reg & 7];
  const amount = compute("and", by, bits === 64 ? 63n : 31n, 8);
  const isLeftRotation = (i.reg & 7) === 0;
  const distance = isLeftRotation ? compute("sub", 64n, amount, 8) : amount;
  const result = operation ? compute(operation, read(m, i, "rm", bits), distance, bits) : unknown();
  write(m, i, "rm", bits, result);
  if (amount !== 0n) m.flags = operation === "ror" ? {} : resultFlags(result, bits);
}

function unary(m: Machine, i: Instruction, bits: number): void {
  const value = read(m, i, "rm", bits);
  const extension = i.reg & 7;
  if (extension < 2) test(m, value, i.immediate, bits);
  else if (extension === 2) write(m, i, "rm", bits, not(value, bits));
  else if (extension === 3) {
    m.flags = borrowFlagsOf("sub", 0n, value, bits);
    write(m, i, "rm", bits, compute("sub", 0n, value, bits));
  } else {
    m.unknownInstruction(AX, DX);
    m.flags = {};
  }
}
