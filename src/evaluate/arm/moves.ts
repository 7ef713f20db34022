// Semantics of the loads and stores of A32 and Thumb.
import { bit } from "../bits.ts";
import type { Machine } from "../machine.ts";
import type { Fields } from "../table.ts";
import { add, compute, extend, isKnown, type Value } from "../value.ts";
import { isThumb, jumpTo, PC, read, readBase, readWithPc, write } from "./registers.ts";

/** Moves one register to or from memory. */
export type MemoryOp = (m: Machine, register: number, address: Value) => void;

export const STRB: MemoryOp = (m, t, address) => m.store(address, 1, read(m, t));
export const STRH: MemoryOp = (m, t, address) => m.store(address, 2, read(m, t));
export const STR: MemoryOp = (m, t, address) => m.store(address, 4, isThumb(m) ? read(m, t) : readWithPc(m, t));
export const LDRB: MemoryOp = (m, t, address) => write(m, t, m.load(address, 1));
export const LDRH: MemoryOp = (m, t, address) => write(m, t, m.load(address, 2));
export const LDRSB: MemoryOp = (m, t, address) => write(m, t, extend(m.load(address, 1), 8));
export const LDRSH: MemoryOp = (m, t, address) => write(m, t, extend(m.load(address, 2), 16));
export const LDR: MemoryOp = (m, t, address) => {
  if (t === PC) jumpTo(m, m.load(aligned(m, address), 4));
  else write(m, t, m.load(address, 4));
};

/** For accesses that must be aligned to a word. Otherwise they fault, and a kernel may or may not finish them. */
export function aligned(m: Machine, address: Value): Value {
  if (isKnown(address) && address % 4n !== 0n) m.unpredictable();
  return address;
}

/** The offset is added to base `n` if `u`, and else subtracted: before the access if `p`. `w` keeps the sum in `n`. */
export type Indexing = Fields<"n" | "p" | "u" | "w">;

export function offsetFrom(base: Value, isUp: number, offset: Value): Value {
  return compute(isUp ? "add" : "sub", base, offset, 32);
}

/** Moves one register, or a pair of words. */
export function moveIndexed(
  m: Machine,
  memoryOp: MemoryOp,
  registers: number[],
  indexing: Indexing,
  offset: Value,
): void {
  const { n, p, u, w } = indexing;
  if (w && (n === PC || registers.includes(n))) m.unpredictable();
  const base = readBase(m, n);
  const moved = offsetFrom(base, u, offset);
  moveEach(m, memoryOp, registers, p ? moved : base);
  if (w) write(m, n, moved);
}

function moveEach(m: Machine, memoryOp: MemoryOp, registers: number[], address: Value): void {
  if (registers.length > 1) aligned(m, address);
  let offset = 0;
  for (const register of registers) {
    memoryOp(m, register, add(address, offset, 32));
    offset += 4;
  }
}

const ALL_REGISTERS = Array.from({ length: PC + 1 }, (_, register) => register);

export function registersIn(list: number): number[] {
  return ALL_REGISTERS.filter((register) => bit(list, register));
}

// Two addressing modes of LDM and STM: increment after, and decrement before.
export const IA = { p: 0, u: 1 };
export const DB = { p: 1, u: 0 };

export type BlockMode = Fields<"p" | "u">;

export function moveMultiple(
  m: Machine,
  memoryOp: MemoryOp,
  registers: number[],
  { p, u }: BlockMode,
  n: number,
  w: number,
): void {
  const isBaseStoredFirst = memoryOp === STR && registers[0] === n;
  if (registers.length === 0 || (w && registers.includes(n) && !isBaseStoredFirst)) m.unpredictable();
  const base = aligned(m, read(m, n));
  const moved = offsetFrom(base, u, BigInt(4 * registers.length));
  const lowest = u ? base : moved;
  const skipsLowest = p === u;
  moveEach(m, memoryOp, registers, add(lowest, skipsLowest ? 4 : 0, 32));
  if (w) write(m, n, moved);
}
