// SPARC, 32 and 64 bit. A window is saved to its place on the stack at once, as the kernel would on overflow.

import { bit, field, signedField } from "./bits.ts";
import { ALWAYS, borrowFlagsOf, EQ, type Flags, holds, LE, LO, LS, LT, MI, VS } from "./flags.ts";
import type { InstructionSet, Machine } from "./machine.ts";
import { scanWords } from "./scan.ts";
import { add, compute, extend, not, select, truncate, unknown, type Value } from "./value.ts";

const OUT = 8;
const SP = 14;
const O7 = 15;
const LOCAL = 16;
const IN = 24;
const FP = 30;
/** Spare registers, for the operands and opcode of the last instruction that set the two sets of flags. */
const LAST_A = 32;
const LAST_B = 33;
const LAST_CODE = 34;
const STACK_BIAS = 2047;
const SAVE = 0x3c;
const RESTORE = 0x3d;
const OPERATIONS = ["add", "and", "or", "xor", "sub", "and", "or", "xor"] as const;
/** By the low three bits of a condition. The fourth inverts it. */
const CONDITIONS = [ALWAYS, EQ, LE, LT, LS, LO, MI, VS];
/** By opcode. A negative size extends the sign. */
const LOADS: Readonly<Record<number, number>> = { 0: 4, 1: 1, 2: 2, 8: -4, 9: -1, 10: -2, 11: 8 };
const STORES: Readonly<Record<number, number>> = { 4: 4, 5: 1, 6: 2, 14: 8 };

export const sparc: InstructionSet = {
  stackPointer: SP,
  result: OUT,
  link: O7,
  zero: 0,
  // The link register holds the address of the call, which with its delay slot comes before the return address.
  enter: (m) => m.set(O7, add(m.get(O7), -8, m.pointerBits)),
  execute,
  findCalls(_program, code, address, visit) {
    scanWords(code, address, false, [0xc0000000, 0x40000000], (site, word) => visit(site, site + (word << 2)));
  },
};

function write(m: Machine, register: number, value: Value): void {
  m.set(register, truncate(value, m.pointerBits));
}

function execute(m: Machine): void {
  const word = m.fetch(4);
  const format = word >>> 30;
  if (format === 0) executeBranch(m, word);
  else if (format === 1) transfer(m, add(m.pc, word << 2, 64), O7);
  else {
    const a = m.get(field(word, 14, 5));
    const b = bit(word, 13) ? BigInt(signedField(word, 0, 13)) : m.get(word & 31);
    if (format === 2) executeArithmetic(m, word, a, b);
    else executeMove(m, word, add(a, b, m.pointerBits));
  }
}

function transfer(m: Machine, target: Value, link: number): void {
  m.registers[link] = m.pc;
  if (link === O7 && !isTailCall(m)) m.call(target, m.pc + 8n);
  else m.jump(target);
  m.delay();
}

/** A call never comes back if its delay slot restores the window or the link register. */
function isTailCall(m: Machine): boolean {
  const slot = m.peek(4) ?? 0;
  const code = field(slot, 19, 6);
  return slot >>> 30 === 2 && (code === RESTORE || (code === 2 && field(slot, 25, 5) === O7));
}

function flagsFor(m: Machine, bits: number): Flags {
  const operation = OPERATIONS[Number(m.registers[LAST_CODE] ?? -1)];
  return operation && bits <= m.pointerBits ? borrowFlagsOf(operation, m.get(LAST_A), m.get(LAST_B), bits) : {};
}

function test(flags: Flags, condition: number): boolean | undefined {
  if ((condition & 7) === 0) return condition === 8;
  return holds(flags, (CONDITIONS[condition & 7] ?? ALWAYS) ^ (condition >> 3));
}

function testRegister(m: Machine, register: number, condition: number): boolean | undefined {
  const flags = m.pointerBits === 64 ? m.compare(m.get(register), 0n, 64) : {};
  return test(flags, (condition & 3) | ((condition & 4) << 1));
}

function executeBranch(m: Machine, word: number): void {
  const condition = field(word, 25, 4);
  const kind = field(word, 22, 3);
  if (kind === 4) write(m, field(word, 25, 5), BigInt(field(word, 0, 22)) << 10n);
  else if (kind === 0 || kind === 7) m.trap();
  else if (kind === 3 && bit(word, 28)) m.unknownInstruction();
  else if (kind === 3) {
    const distance = (signedField(word, 20, 2) << 14) | field(word, 0, 14);
    branchIf(m, word, m.decide(testRegister(m, field(word, 14, 5), condition)), distance);
  } else {
    const isPredicted = bit(kind, 0);
    const distance = signedField(word, 0, isPredicted ? 19 : 22);
    const truth = test(kind > 4 ? {} : flagsFor(m, isPredicted && bit(word, 21) ? 64 : 32), condition);
    if (condition === 8 && bit(word, 29)) m.jump(add(m.pc, distance * 4, 64));
    else branchIf(m, word, condition & 7 ? m.decide(truth) : condition === 8, distance);
  }
}

function branchIf(m: Machine, word: number, isTaken: boolean, distance: number): void {
  if (isTaken) transfer(m, add(m.pc, distance * 4, 64), 0);
  else if (bit(word, 29)) m.jump(m.pc + 8n);
}

function executeArithmetic(m: Machine, word: number, a: Value, b: Value): void {
  const bits = m.pointerBits;
  const destination = field(word, 25, 5);
  const code = field(word, 19, 6);
  const moved = (width: number) => (bit(word, 13) ? BigInt(signedField(word, 0, width)) : b);
  if (code < 0x20 && !bit(code, 3)) {
    const operand = (code & 7) > 4 ? not(b, bits) : b;
    if (bit(code, 4)) Object.assign(m.registers, { [LAST_A]: a, [LAST_B]: operand, [LAST_CODE]: BigInt(code & 7) });
    write(m, destination, compute(OPERATIONS[code & 7] ?? "add", a, operand, bits));
  } else if (code === 9) write(m, destination, compute("mul", a, b, bits));
  else if (code >= 0x25 && code <= 0x27 && (bits === 64 || !bit(word, 12))) {
    const amount = truncate(b, bit(word, 12) ? 6 : 5);
    const value = code === 0x25 || bit(word, 12) ? a : extend(a, 32, code === 0x27);
    write(m, destination, compute(code === 0x25 ? "shl" : code === 0x26 ? "shr" : "sar", value, amount, bits));
  } else if (code === 0x28 && field(word, 14, 5) === 5) write(m, destination, m.pc);
  else if (code === 0x2c) {
    const flags = bit(word, 18) ? flagsFor(m, bit(word, 12) ? 64 : 32) : {};
    write(m, destination, select(test(flags, field(word, 14, 4)), moved(11), m.get(destination)));
  } else if (code === 0x2f) {
    write(
      m,
      destination,
      select(testRegister(m, field(word, 14, 5), field(word, 10, 3)), moved(10), m.get(destination)),
    );
  } else if (code === 0x38) transfer(m, add(a, b, bits), destination);
  else if (code === 0x39) {
    restoreWindow(m);
    transfer(m, add(a, b, bits), 0);
  } else if (code === SAVE || code === RESTORE) {
    if (code === SAVE) saveWindow(m);
    else restoreWindow(m);
    write(m, destination, add(a, b, bits));
  } else if (code === 0x3a && field(word, 25, 4) === 8) m.trap();
  else if (!isFloatOnly(word)) {
    m.unknownInstruction(destination);
    if (code < 0x25 && code >= 0x10) m.registers[LAST_CODE] = -1n;
  }
}

/** Floating-point registers are not modelled. Of the VIS instructions, these are only fzero and fzeros. */
function isFloatOnly(word: number): boolean {
  const code = field(word, 19, 6);
  return code === 0x34 || code === 0x35 || (code === 0x36 && field(word, 6, 8) === 0x30);
}

function windowSlot(m: Machine, stackPointer: Value, index: number): Value {
  return add(stackPointer, (m.pointerBits === 64 ? STACK_BIAS : 0) + index * m.program.pointerSize, m.pointerBits);
}

function saveWindow(m: Machine): void {
  m.checkLink(m.get(O7));
  for (let index = 0; index < 16; index++)
    m.spill(windowSlot(m, m.get(SP), index), m.program.pointerSize, m.get(LOCAL + index));
  for (let index = 0; index < 8; index++) {
    m.registers[IN + index] = m.get(OUT + index);
    m.registers[LOCAL + index] = unknown();
    m.registers[OUT + index] = unknown();
  }
}

function restoreWindow(m: Machine): void {
  const frame = m.get(FP);
  for (let index = 0; index < 8; index++) m.registers[OUT + index] = m.get(IN + index);
  for (let index = 0; index < 16; index++)
    m.registers[LOCAL + index] = m.load(windowSlot(m, frame, index), m.program.pointerSize);
}

function executeMove(m: Machine, word: number, address: Value): void {
  const register = field(word, 25, 5);
  const code = field(word, 19, 6);
  const loaded = LOADS[code];
  const stored = STORES[code];
  if (loaded) write(m, register, extend(m.load(address, Math.abs(loaded)), Math.abs(loaded) * 8, loaded < 0));
  else if (stored) m.store(address, stored, stored * 8 > m.pointerBits ? unknown() : m.get(register));
  else if (code === 3 || code === 7) {
    for (const index of [0, 1]) {
      const half = add(address, index * 4, m.pointerBits);
      if (code === 3) write(m, register | index, m.load(half, 4));
      else m.store(half, 4, m.get(register | index));
    }
  } else if ([0x20, 0x23, 0x24, 0x27].includes(code)) m.moveUnmodelled(!bit(code, 2), address, code & 3 ? 8 : 4);
  else m.unknownInstruction(register);
}
