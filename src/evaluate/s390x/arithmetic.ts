// Runs the instructions of the table of forms, and those that work on bit fields or on memory alone.

import { bit, field, signedField } from "../bits.ts";
import { EQ, holds, LO, LT } from "../flags.ts";
import type { Machine } from "../machine.ts";
import {
  add,
  compute,
  extend,
  insert,
  isKnown,
  maskOf,
  merge,
  type Operation,
  select,
  truncate,
  unknown,
  type Value,
} from "../value.ts";
import { addressOf, baseAndOffset, CONDITION_CODE, type Instruction, write } from "./decode.ts";
import type { Form } from "./forms.ts";

const LOGIC: Readonly<Record<number, Operation>> = { 4: "and", 6: "or", 7: "xor" };
const SHIFTS = ["shl", "shr", "sar"];

/** The condition code of a comparison: 0 for equal, 1 for low, 2 for high. */
export function order(m: Machine, a: Value, b: Value, bits: number, signed: boolean): Value {
  const flags = m.compare(a, b, bits);
  return select(holds(flags, EQ), 0n, select(holds(flags, signed ? LT : LO), 1n, 2n));
}

function nonZero(m: Machine, value: Value, bits: number): Value {
  return select(holds(m.compare(value, 0n, bits), EQ), 0n, 1n);
}

/** The destination, the first operand's register, and the second's. */
function registersOf(i: Instruction, { source }: Form): [number, number, number] {
  const isWide = i.first >> 4 === 0xb;
  const destination = isWide ? field(i.second, 4, 4) : i.r1;
  if (source === "r3") return [destination, i.second & 15, i.second >> 12];
  return [destination, source.endsWith("3") ? i.r2 : destination, isWide ? i.second & 15 : i.r2];
}

function operandOf(m: Machine, i: Instruction, { source, from }: Form, register: number): Value {
  if (source[0] === "r") return m.get(register);
  if (source[0] === "a") return addressOf(m, i);
  if (source[0] === "i") return BigInt(i.first >> 4 === 0xc ? (i.second << 16) | i.third : i.second);
  return m.load(addressOf(m, i), Math.abs(from) / 8);
}

export function executeForm(m: Machine, i: Instruction, form: Form): void {
  const { operation, bits, from } = form;
  const [destination, left, right] = registersOf(i, form);
  const a = m.get(left);
  if (operation === "store") {
    m.store(addressOf(m, i), bits / 8, a);
    return;
  }
  const b = extend(operandOf(m, i, form, right), Math.abs(from), from < 0);
  if (operation === "load" || operation === "test") {
    write(m, destination, b, bits);
    if (operation === "test") m.registers[CONDITION_CODE] = order(m, b, 0n, bits, true);
  } else if (operation.startsWith("compare"))
    m.registers[CONDITION_CODE] = order(m, a, b, bits, operation === "compare");
  else {
    const result =
      operation === "negate"
        ? compute("sub", 0n, b, bits)
        : compute(operation as Operation, a, SHIFTS.includes(operation) ? truncate(b, 6) : b, bits);
    write(m, destination, result, bits);
    // Signed and unsigned sums set the code differently, and no accessor asks.
    if (Object.values<string>(LOGIC).includes(operation)) m.registers[CONDITION_CODE] = nonZero(m, result, bits);
    else if (operation !== "shl" && operation !== "shr" && operation !== "mul") m.registers[CONDITION_CODE] = unknown();
  }
}

/** Says whether the instruction was one that applies an immediate to a halfword or word of a register. */
export function executeOnPart(m: Machine, { opcode, first, r1, second, third }: Instruction): boolean {
  const code = opcode & 15;
  const isWord = first === 0xc0 && code >= 6;
  const isTest = first === 0xa7 && code < 4;
  if (!isWord && !isTest && first !== 0xa5) return false;
  const width = isWord ? 32 : 16;
  const low = isWord ? (~code & 1) * 32 : (((isTest ? code ^ 2 : code) ^ 3) % 4) * 16;
  const immediate = truncate(BigInt(isWord ? (second << 16) | third : second), width);
  const part = compute("shr", m.get(r1), BigInt(low), 64);
  const kind = isWord ? (code >> 1) - 4 : code >> 2;
  const operation = kind < 0 ? "xor" : ([undefined, "and", "or"] as const)[kind];
  const result = operation ? compute(operation, part, immediate, width) : immediate;
  if (isTest) m.registers[CONDITION_CODE] = testUnderMask(part, immediate);
  else m.set(r1, insert(kind === 3 ? 0n : m.get(r1), result, low, width, 64));
  if (operation) m.registers[CONDITION_CODE] = nonZero(m, result, width);
  return true;
}

/** 0 if none of the mask's bits is set, and 3 if all are. We leave a mixture unknown. */
function testUnderMask(value: Value, mask: Value): Value {
  const selected = compute("and", value, mask, 16);
  return selected === 0n ? 0n : selected === mask ? 3n : unknown();
}

/** risbg and its kin: rotate, then insert, and, or or xor the selected bits. */
export function executeRotation(m: Machine, i: Instruction): void {
  const mask = maskOf(field(i.second, 8, 6), field(i.second, 0, 6));
  const rotated = compute("ror", m.get(i.r2), BigInt(-field(i.third, 8, 6) & 63), 64);
  const operation = LOGIC[i.opcode & 15];
  const old = m.get(i.r1);
  if (!operation) m.set(i.r1, merge(bit(i.second, 7) ? 0n : old, rotated, mask, 64));
  else if (!bit(i.second, 15)) m.set(i.r1, merge(old, compute(operation, old, rotated, 64), mask, 64));
  if (i.opcode !== 0xec59) m.registers[CONDITION_CODE] = operation ? unknown() : order(m, m.get(i.r1), 0n, 64, true);
}

/** Says whether the instruction was one that works on memory, with no register but its bases. */
export function executeOnMemory(m: Machine, i: Instruction): boolean {
  const { opcode } = i;
  const address = addressOf(m, i);
  const byte = (i.r1 << 4) | i.r2;
  if (opcode === 0x92 || opcode === 0xeb52) m.store(address, 1, BigInt(byte));
  else if (opcode === 0x95 || opcode === 0xeb55)
    m.registers[CONDITION_CODE] = order(m, m.load(address, 1), BigInt(byte), 8, false);
  else if (opcode === 0x91 || opcode === 0xeb51)
    m.registers[CONDITION_CODE] = testUnderMask(m.load(address, 1), BigInt(byte));
  else if (opcode >> 2 === 0x94 >> 2 || opcode >> 2 === 0xeb54 >> 2) {
    const result = compute(LOGIC[opcode & 15] ?? "and", m.load(address, 1), BigInt(byte), 8);
    m.store(address, 1, result);
    m.registers[CONDITION_CODE] = nonZero(m, result, 8);
  } else if (opcode === 0xeb6a || opcode === 0xeb7a) {
    const size = opcode === 0xeb6a ? 4 : 8;
    m.store(address, size, add(m.load(address, size), signedField(byte, 0, 8), size * 8));
    m.registers[CONDITION_CODE] = unknown();
  } else if (opcode >> 5 === 0xe540 >> 5 && opcode & 12 && (opcode & 3) <= field(opcode, 4, 1)) {
    const size = [0, 2, 8, 4][field(opcode, 2, 2)] ?? 0;
    const immediate = BigInt(bit(opcode, 0) ? i.third : signedField(i.third, 0, 16));
    if (!bit(opcode, 4)) m.store(address, size, immediate);
    else m.registers[CONDITION_CODE] = order(m, m.load(address, size), immediate, size * 8, !bit(opcode, 0));
  } else if (opcode === 0xd2 || opcode >> 2 === 0x35) executeOnStrings(m, i, address, byte + 1);
  else return false;
  return true;
}

/** mvc, nc, clc, oc and xc. They go byte by byte, so we leave operands that partly overlap unknown. */
function executeOnStrings(m: Machine, i: Instruction, address: Value, size: number): void {
  const source = baseAndOffset(m, i.third);
  const b = m.note(m.load(source, size));
  const operation = LOGIC[i.opcode & 15];
  if (i.opcode === 0xd5) m.registers[CONDITION_CODE] = order(m, m.load(address, size), b, size * 8, false);
  else if (size > 8 || trails(address, source, size)) {
    m.store(address, size, unknown());
    if (operation) m.registers[CONDITION_CODE] = unknown();
  } else if (operation) {
    const result = compute(operation, m.load(address, size), b, size * 8);
    m.store(address, size, result);
    m.registers[CONDITION_CODE] = nonZero(m, result, size * 8);
  } else m.store(address, size, b);
}

function trails(address: Value, source: Value, size: number): boolean {
  const distance = compute("sub", address, source, 64);
  return isKnown(distance) && distance > 0n && distance < size;
}
