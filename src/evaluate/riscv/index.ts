// RISC-V, 32 and 64 bit.

import { bit, field, signedField } from "../bits.ts";
import { EQ, GE, HS, holds, LO, LT, NE } from "../flags.ts";
import type { InstructionSet, Machine } from "../machine.ts";
import type { Program } from "../program.ts";
import { type CallVisitor, firstAligned, viewOf } from "../scan.ts";
import { add, isKnown, select, unknown, type Value } from "../value.ts";
import { executeCompressed } from "./compressed.ts";
import { apply, branchIf, load, RA, SP, transfer, write } from "./operations.ts";

const GP = 3;
const LOAD = 0x03;
const LOAD_FLOAT = 0x07;
const FENCE = 0x0f;
const AUIPC = 0x17;
const STORE = 0x23;
const STORE_FLOAT = 0x27;
const LUI = 0x37;
const FLOAT = 0x53;
const BRANCH = 0x63;
const JALR = 0x67;
const JAL = 0x6f;
const EBREAK = 0x00100073;
const LINKS_RA = RA << 7;
const OPERATIONS = ["add", "shl", undefined, undefined, "xor", "shr", "or", "and"] as const;
const CONDITIONS = [EQ, NE, undefined, undefined, LT, GE, LO, HS];

export const riscv: InstructionSet = {
  stackPointer: SP,
  result: 10,
  link: RA,
  zero: 0,
  enter(m) {
    if (m.program.globalPointer !== undefined) m.set(GP, m.program.globalPointer);
  },
  execute(m) {
    const half = m.fetch(2);
    if ((half & 3) === 3) execute(m, half | (m.fetch(2) << 16));
    else executeCompressed(m, half);
  },
  findCalls,
};

function jumpDistance(word: number): number {
  return ((word >> 31) << 20) | (word & 0xff000) | ((word >> 9) & 0x800) | ((word >> 20) & 0x7fe);
}

function execute(m: Machine, word: number): void {
  const opcode = word & 0x7f;
  const destination = field(word, 7, 5);
  const variant = field(word, 12, 3);
  const a = m.get(field(word, 15, 5));
  const b = m.get(field(word, 20, 5));
  const isStore = opcode === STORE || opcode === STORE_FLOAT;
  const address = add(a, isStore ? signedField(word, 25, 7) * 32 + destination : word >> 20, m.pointerBits);
  const size = 1 << (variant & 3);
  const condition = CONDITIONS[variant];
  if ((opcode & ~0x28) === 0x13) executeArithmetic(m, word, a, bit(word, 5) ? b : BigInt(word >> 20));
  else if (opcode === LUI || opcode === AUIPC)
    write(m, destination, add(opcode === LUI ? 0n : m.pc, word & ~0xfff, 64));
  else if (opcode === LOAD) load(m, destination, address, size, variant < 4);
  else if (opcode === STORE) m.store(address, size, b);
  else if ((opcode === LOAD_FLOAT || opcode === STORE_FLOAT) && variant >> 1 === 1)
    m.moveUnmodelled(!isStore, address, size);
  else if (opcode === JAL) transfer(m, add(m.pc, jumpDistance(word), 64), destination);
  else if (opcode === JALR) transfer(m, isKnown(address) ? address & ~1n : address, destination);
  else if (opcode === BRANCH && condition !== undefined) {
    const distance = ((word >> 31) << 12) | (field(word, 7, 1) << 11) | (field(word, 25, 6) << 5) | (destination & 30);
    branchIf(m, condition, a, b, distance);
  } else if (opcode === FLOAT) {
    // Floating-point registers are not modelled. These groups compare, convert or move into a general one.
    if ([20, 24, 28].includes(word >>> 27)) write(m, destination, unknown());
  } else if (word === EBREAK) m.trap();
  else if (opcode !== FENCE) m.unknownInstruction(...(isStore ? [] : [destination]));
}

function executeArithmetic(m: Machine, word: number, a: Value, b: Value): void {
  const destination = field(word, 7, 5);
  const variant = field(word, 12, 3);
  const bits = bit(word, 3) ? 32 : m.pointerBits;
  const operation = OPERATIONS[variant];
  const shiftSelector = (variant & 3) === 1 ? (word >>> 26) << 1 : 0;
  const selector = bit(word, 5) ? word >>> 25 : shiftSelector;
  if (selector === 0 && operation) apply(m, destination, operation, a, b, bits);
  else if (selector === 0) write(m, destination, select(holds(m.compare(a, b, bits), variant === 2 ? LT : LO), 1n, 0n));
  else if (selector === 32 && (variant === 0 || variant === 5))
    apply(m, destination, variant ? "sar" : "sub", a, b, bits);
  else if (selector === 1 && variant === 0) apply(m, destination, "mul", a, b, bits);
  else m.unknownInstruction(destination);
}

function findCalls(_program: Program, code: Buffer, address: bigint, visit: CallVisitor): void {
  const view = viewOf(code);
  const last = code.length - 4;
  for (let site = firstAligned(address, 2); site <= last; site += 2) {
    const word = view.getInt32(site, true);
    if ((word & 0xfff) === (LINKS_RA | JAL)) visit(site, site + jumpDistance(word));
    else if ((word & 0xfff) === (LINKS_RA | JALR) && site >= 4) {
      const upper = view.getInt32(site - 4, true);
      if ((upper & 0x7f) === AUIPC) visit(site, site - 4 + (upper & ~0xfff) + (word >> 20));
    }
  }
}
