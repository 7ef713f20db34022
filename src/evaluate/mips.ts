// MIPS, 32 and 64 bit. Registers always have 64 bits, and a 32-bit result extends its sign, as on a 64-bit CPU.
// Release 6's compact branches are not known: older CPUs and Octeon mean other things by the same encodings.

import { bit, field, signedField } from "./bits.ts";
import { EQ, GE, GT, holds, LE, LO, LT, NE } from "./flags.ts";
import type { InstructionSet, Machine } from "./machine.ts";
import { scanWords } from "./scan.ts";
import {
  add,
  compute,
  extend,
  insert,
  not,
  type Operation,
  select,
  THREAD_POINTER,
  truncate,
  unknown,
  type Value,
} from "./value.ts";

const T9 = 25;
const GP = 28;
const RA = 31;
const HI = 32;
const LOW = 33;
const JAL = 3;
const BAL = 0x0411;
const SHIFTS = ["shl", undefined, "shr", "sar"] as const;
const LOGIC = ["and", "or", "xor"] as const;

/** By opcode. A negative size extends the sign. */
const LOADS: Readonly<Record<number, number>> = { 32: -1, 33: -2, 35: -4, 36: 1, 37: 2, 39: 4, 55: 8 };
const STORES: Readonly<Record<number, number>> = { 40: 1, 41: 2, 43: 4, 63: 8 };

export const mips: InstructionSet = {
  stackPointer: 29,
  result: 2,
  link: RA,
  zero: 0,
  enter(m) {
    m.set(T9, extend(m.pc, m.pointerBits));
    if (m.program.globalPointer !== undefined) m.set(GP, extend(m.program.globalPointer, m.pointerBits));
  },
  execute,
  findCalls(program, code, address, visit) {
    const start = Number(address & 0x0fffffffn);
    scanWords(code, address, program.codeLittleEndian, [0xf4000000, 0x04000000], (site, word) => {
      if (word >> 26 === JAL) visit(site, ((start + site + 4) & ~0x0fffffff) + (word & 0x03ffffff) * 4 - start);
      else if (word >> 16 === BAL) visit(site, site + 4 + ((word << 16) >> 14));
    });
  },
};

function registersOf(word: number): [number, number, number] {
  return [field(word, 21, 5), field(word, 16, 5), field(word, 11, 5)];
}

function apply(m: Machine, register: number, operation: Operation, a: Value, b: Value, bits: number): void {
  m.set(register, extend(compute(operation, a, b, bits), bits));
}

function test(m: Machine, condition: number, a: Value, b: Value): boolean | undefined {
  return holds(m.compare(a, b, 64), condition);
}

function execute(m: Machine): void {
  const word = m.fetch(4);

  const [s, t] = registersOf(word);
  const opcode = word >>> 26;
  const signed = BigInt(signedField(word, 0, 16));
  const unsigned = BigInt(field(word, 0, 16));
  // An odd address means MIPS16 or microMIPS.
  if (m.pc & 1n) m.unknownInstruction();
  else if (opcode === 0) executeSpecial(m, word);
  else if (opcode < 8 || opcode >> 2 === 5) executeBranch(m, word);
  else if (opcode === 9 || opcode === 25) apply(m, t, "add", m.get(s), signed, opcode === 9 ? 32 : 64);
  else if (opcode === 10 || opcode === 11) m.set(t, select(test(m, opcode === 10 ? LT : LO, m.get(s), signed), 1n, 0n));
  else if (opcode >= 12 && opcode <= 14) apply(m, t, LOGIC[opcode - 12] ?? "and", m.get(s), unsigned, 64);
  else if (opcode === 15) apply(m, t, "add", m.get(s), unsigned << 16n, 32);
  else if (opcode === 17) executeFloat(m, word);
  else if (opcode === 28 && field(word, 0, 11) === 2) apply(m, field(word, 11, 5), "mul", m.get(s), m.get(t), 32);
  else if (opcode === 28) m.unknownInstruction(field(word, 11, 5));
  else if (opcode === 31) executeSpecial3(m, word);
  else executeMove(m, word, add(m.get(s), signed, m.pointerBits));
}

function executeMove(m: Machine, word: number, address: Value): void {
  const [, t] = registersOf(word);
  const opcode = word >>> 26;
  const loaded = LOADS[opcode];
  const stored = STORES[opcode];
  if (loaded) m.set(t, extend(m.load(address, Math.abs(loaded)), Math.abs(loaded) * 8, loaded < 0));
  else if (stored) m.store(address, stored, m.get(t));
  else if ((opcode & 0x33) === 0x31) m.moveUnmodelled(!bit(opcode, 3), address, bit(opcode, 2) ? 8 : 4);
  else m.unknownInstruction(...(opcode >> 3 === 5 ? [] : [t]));
}

/** Links if `link` is not register 0. */
function transfer(m: Machine, target: Value, link: number): void {
  m.registers[link] = extend(m.pc + 8n, m.pointerBits);
  if (link) m.call(target, m.pc + 8n);
  else m.jump(target);
  m.delay();
}

function branchIf(m: Machine, word: number, isTaken: boolean, isLikely: boolean, link = 0): void {
  if (isTaken) transfer(m, add(m.next, signedField(word, 0, 16) * 4, 64), link);
  else {
    m.registers[link] = extend(m.pc + 8n, m.pointerBits);
    if (isLikely) m.jump(m.pc + 8n);
  }
}

function executeBranch(m: Machine, word: number): void {
  const [s, t] = registersOf(word);
  const opcode = word >>> 26;
  const settle = (condition: number, other: number) => {
    const truth = test(m, condition, m.get(s), m.get(other));
    return s === other ? truth === true : m.decide(truth);
  };
  if (opcode === 2 || opcode === JAL)
    transfer(m, (m.next & ~0x0fffffffn) | BigInt(field(word, 0, 26) * 4), opcode === JAL ? RA : 0);
  else if (opcode === 1 ? (t & 12) !== 0 : bit(opcode, 1) && t !== 0) m.unknownInstruction();
  else if (opcode === 1) branchIf(m, word, settle(bit(t, 0) ? GE : LT, 0), bit(t, 1), bit(t, 4) ? RA : 0);
  else branchIf(m, word, settle([EQ, NE, LE, GT][opcode & 3] ?? EQ, t), bit(opcode, 4));
}

function executeSpecial(m: Machine, word: number): void {
  const [s, t, d] = registersOf(word);
  const code = word & 63;
  const a = m.get(s);
  const b = m.get(t);
  const isShift = code < 8 || code >> 2 === 5 || code >= 56;
  if (isShift && (code & 3) !== 1) executeShift(m, word);
  else if (code === 8 || code === 9) transfer(m, a, code === 9 ? d : 0);
  else if (code === 10 || code === 11) m.set(d, select(test(m, code === 10 ? EQ : NE, b, 0n), a, m.get(d)));
  else if (code === 13 || (code === 52 && s === t)) m.trap();
  else if (code === 15) return;
  else if (code >> 2 === 4 && field(word, 6, 5) === 0) {
    const special = bit(code, 1) ? LOW : HI;
    m.set(bit(code, 0) ? special : d, bit(code, 0) ? a : m.get(special));
  } else if (code >> 3 === 3) m.unknownInstruction(HI, LOW, d);
  else if (code >> 2 === 8 || code >> 2 === 11) apply(m, d, bit(code, 1) ? "sub" : "add", a, b, code < 40 ? 32 : 64);
  else if (code === 39) m.set(d, not(compute("or", a, b, 64), 64));
  else if (code >> 2 === 9) apply(m, d, LOGIC[code & 3] ?? "and", a, b, 64);
  else if (code >> 1 === 21) m.set(d, select(test(m, code === 42 ? LT : LO, a, b), 1n, 0n));
  else if (code === 53 || code === 55) m.set(d, select(test(m, code === 53 ? EQ : NE, b, 0n), a, 0n));
  else m.unknownInstruction(d);
}

function executeShift(m: Machine, word: number): void {
  const [s, t, d] = registersOf(word);
  const code = word & 63;
  const bits = code < 8 ? 32 : 64;
  const isVariable = code < 56 && bit(code, 2);
  const amount = isVariable
    ? truncate(m.get(s), bits === 32 ? 5 : 6)
    : BigInt(field(word, 6, 5) + (code >= 60 ? 32 : 0));
  const rotates = bit(word, isVariable ? 6 : 21);
  apply(m, d, rotates ? "ror" : (SHIFTS[code & 3] ?? "shl"), m.get(t), amount, bits);
}

/** Bit fields, sign extension and the thread pointer. */
function executeSpecial3(m: Machine, word: number): void {
  const [s, t, d] = registersOf(word);
  const code = word & 63;
  const position = field(word, 6, 5);
  const bits = (code & 3) === 0 ? 32 : 64;
  const low = position + ((code & 3) === 2 ? 32 : 0);
  if (code < 4) {
    const width = d + 1 + (code === 1 ? 32 : 0);
    m.set(t, extend(truncate(compute("shr", m.get(s), BigInt(low), bits), width), bits));
  } else if (code < 8) {
    const width = d + 1 + (code === 5 || code === 6 ? 32 : 0) - low;
    m.set(t, width > 0 ? extend(insert(m.get(t), m.get(s), low, width, bits), bits) : unknown());
  } else if (code === 32 && (position === 16 || position === 24)) m.set(d, extend(m.get(t), position === 16 ? 8 : 16));
  else if (code === 59 && d === 29) m.set(t, extend(THREAD_POINTER, m.pointerBits));
  else m.unknownInstruction(code === 59 ? t : d);
}

/** Floating-point registers are not modelled. */
function executeFloat(m: Machine, word: number): void {
  const [kind, t] = registersOf(word);
  if (kind < 4) m.set(t, unknown());
  else if (kind === 8) branchIf(m, word, m.decide(undefined), bit(t, 1));
  else if (kind > 8 && kind !== 16 && kind !== 17) m.unknownInstruction();
}
