// What the code has stored, newest first, over the program's own bytes. The list never changes, so paths share it.
import { unsignedAt } from "./bits.ts";
import type { Program } from "./program.ts";
import { isKnown, sameSymbol, truncate, type UnknownSymbol, unknown, type Value } from "./value.ts";

export interface Cell {
  /** Undefined for an absolute address. */
  readonly base: UnknownSymbol | undefined;
  readonly start: bigint;
  readonly end: bigint;
  readonly value: Value;
  readonly older: Cell | undefined;
}

export function remember(older: Cell | undefined, address: Value, size: number, value: Value): Cell {
  const start = offsetOf(address);
  return { base: baseOf(address), start, end: start + BigInt(size), value: truncate(value, size * 8), older };
}

export function forget(newest: Cell | undefined, lasts: (value: bigint) => boolean): Cell | undefined {
  const cells: Cell[] = [];
  for (let cell = newest; cell; cell = cell.older) cells.push(cell);
  return cells.reduceRight<Cell | undefined>((older, cell) => {
    const isLost = isKnown(cell.value) && !lasts(cell.value);
    const bits = Math.min(8 * Number(cell.end - cell.start), 64);
    return { ...cell, value: isLost ? unknown(bits) : cell.value, older };
  }, undefined);
}

/** Undefined where neither a store nor the program gives any of it: the caller names it, and remembers the name. */
export function recall(program: Program, newest: Cell | undefined, address: Value, size: number): Value | undefined {
  const base = baseOf(address);
  const start = offsetOf(address);
  const end = start + BigInt(size);
  const cell = findCell(newest, base, start, end);
  if (!cell) {
    const bytes = isKnown(address) ? program.read(address, size) : undefined;
    return bytes && toInteger(bytes, program.littleEndian);
  }
  if (cell.start === start && cell.end === end) return cell.value;

  const bytes = new Uint8Array(size);
  for (let index = 0; index < size; index++) {
    const byte = recallByte(program, cell, base, start + BigInt(index));
    if (byte === undefined) return unknown(Math.min(size * 8, 64));
    bytes[index] = byte;
  }
  return toInteger(bytes, program.littleEndian);
}

function recallByte(program: Program, newest: Cell, base: Cell["base"], at: bigint): number | undefined {
  const cell = findCell(newest, base, at, at + 1n);
  if (!cell) return base ? undefined : program.read(at, 1)?.[0];
  if (!isKnown(cell.value)) return undefined;
  const index = program.littleEndian ? at - cell.start : cell.end - 1n - at;
  return Number((cell.value >> (index * 8n)) & 0xffn);
}

function findCell(newest: Cell | undefined, base: Cell["base"], start: bigint, end: bigint): Cell | undefined {
  let cell = newest;
  while (cell && !(sameSymbol(cell.base, base) && cell.start < end && start < cell.end)) cell = cell.older;
  return cell;
}

function toInteger(bytes: Uint8Array, littleEndian: boolean): bigint {
  if (bytes.length <= 4) return BigInt(unsignedAt(bytes, 0, bytes.length, littleEndian));
  const append = (value: bigint, byte: number) => value * 0x100n + BigInt(byte);
  return littleEndian ? bytes.reduceRight(append, 0n) : bytes.reduce(append, 0n);
}

function baseOf(address: Value): UnknownSymbol | undefined {
  return isKnown(address) ? undefined : address.symbol;
}

function offsetOf(address: Value): bigint {
  return isKnown(address) ? address : BigInt.asIntN(address.bits, address.offset);
}
