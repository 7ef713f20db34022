// A path's memory: a linked list of its stores, newest first, on top of the program's own bytes. The list is immutable,
// so forked paths share it.
//
// An address is a base symbol plus an offset. Addresses with different bases are assumed not to alias. A strict machine
// upholds this by storing only to the stack and to known addresses.
import { unsignedAt } from "./bits.ts";
import type { Program } from "./program.ts";
import { isKnown, sameSymbol, truncate, type UnknownSymbol, unknown, type Value } from "./value.ts";

export interface Store {
  /** The symbol that `start` and `end` are offsets from. Undefined for an absolute address. */
  readonly base: UnknownSymbol | undefined;
  readonly start: bigint;
  readonly end: bigint;
  readonly value: Value;
  readonly older: Store | undefined;
}

export function withStore(older: Store | undefined, address: Value, size: number, value: Value): Store {
  const start = offsetOf(address);
  return { base: baseOf(address), start, end: start + BigInt(size), value: truncate(value, size * 8), older };
}

/** A copy of the list in which each known value is unknown, unless `survives` accepts it. */
export function withClobberedValues(
  newest: Store | undefined,
  survives: (value: bigint) => boolean,
): Store | undefined {
  const stores: Store[] = [];
  for (let store = newest; store; store = store.older) stores.push(store);
  return stores.reduceRight<Store | undefined>((older, store) => {
    const isClobbered = isKnown(store.value) && !survives(store.value);
    const bits = Math.min(8 * Number(store.end - store.start), 64);
    return { ...store, value: isClobbered ? unknown(bits) : store.value, older };
  }, undefined);
}

/**
 * The value at `address`. There are three cases:
 * - No store overlaps it: the program's bytes, or undefined if there are none.
 * - The newest overlapping store has the same address and size: its value, known or not.
 * - Otherwise it is assembled byte by byte, and is a new unknown if any byte is unknown.
 */
export function loadValue(
  program: Program,
  newest: Store | undefined,
  address: Value,
  size: number,
): Value | undefined {
  const base = baseOf(address);
  const start = offsetOf(address);
  const end = start + BigInt(size);
  const store = newestOverlapping(newest, base, start, end);
  if (!store) {
    const bytes = isKnown(address) ? program.read(address, size) : undefined;
    return bytes && toInteger(bytes, program.littleEndian);
  }
  if (store.start === start && store.end === end) return store.value;

  const bytes = new Uint8Array(size);
  for (let index = 0; index < size; index++) {
    const byte = loadByte(program, store, base, start + BigInt(index));
    if (byte === undefined) return unknown(Math.min(size * 8, 64));
    bytes[index] = byte;
  }
  return toInteger(bytes, program.littleEndian);
}

function loadByte(program: Program, newest: Store, base: Store["base"], at: bigint): number | undefined {
  const store = newestOverlapping(newest, base, at, at + 1n);
  if (!store) return base ? undefined : program.read(at, 1)?.[0];
  if (!isKnown(store.value)) return undefined;
  const index = program.littleEndian ? at - store.start : store.end - 1n - at;
  return Number((store.value >> (index * 8n)) & 0xffn);
}

function newestOverlapping(
  newest: Store | undefined,
  base: Store["base"],
  start: bigint,
  end: bigint,
): Store | undefined {
  let store = newest;
  while (store && !(sameSymbol(store.base, base) && store.start < end && start < store.end)) store = store.older;
  return store;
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
