// What the proof must know of a CPU: its relocations, the ways in which linkers rewrite its code, and their stubs.
// All of these CPUs are little-endian.
import type { Fixup, Hint, Linkage } from "../../../formats/linkable.ts";

/** How to read one kind of relocated field. `word` is the whole field, or the instruction that holds it. */
export interface Rule {
  readonly name: string;
  readonly size: number;
  /** The bits of the word that the linker writes, if not all. */
  readonly bits?: number;
  /** The number in the field. */
  read(word: bigint): bigint;
  /** The addend that an object keeps in the field, if that is not what `read` gives. */
  addend?(word: bigint): bigint;
  /** What the number counts from. `low` is the low bits of an address, which stay the same wherever the image lies. */
  readonly from: "zero" | "low" | "place" | "page" | "got" | "got-page" | "image";
  /** It leads to a GOT entry, which holds the symbol (`symbol`) or the symbol and the addend (`sum`). */
  readonly slot?: "symbol" | "sum";
  /** The bits of the number that it holds, if another field holds the rest. */
  readonly part?: bigint;
  /** For a branch, where it goes, with bit 0 set for Thumb code. It may go through stubs. */
  branch?(word: bigint, place: bigint): bigint;
  /** How far from the field an instruction counts, which the addend makes up for. */
  readonly bias?: bigint;
  /** Whether the linked word is a legal form of the object's, where `bits` lets more change than a number. */
  allows?(original: bigint, linked: bigint): boolean;
  /** Linkers rewrite this instruction, which begins so many bytes before the field. We may not know every way. */
  readonly rewritable?: number;
}

/** Memory of the linked image, after relocation. */
export interface LinkedMemory {
  read(address: bigint, size: number): Buffer | undefined;
  /** Says that the linker made these bytes, and that they are understood. */
  explain(address: bigint, size: number): void;
}

/** A piece of code before and after the link. Offsets count from its start. */
export interface LinkedCode {
  readonly address: bigint;
  readonly original: Buffer;
  /** To undo a rewrite, change these bytes back, and set the rule by which the field is now to be read. */
  readonly linked: Buffer;
  readonly rules: Map<Fixup, Rule | undefined>;
  readonly hints: readonly Hint[];
  readonly memory: LinkedMemory;
}

/** A stub jumps to an address, or through the pointer at one. */
export interface Stub {
  readonly size: number;
  readonly to: bigint;
  readonly isIndirect?: boolean;
}

export interface Cpu {
  ruleFor(fixup: Fixup): Rule | undefined;
  /** Undoes each rewrite that has exactly a known form. */
  undoRewrites?(code: LinkedCode): void;
  /** The PLT entry or veneer at `address`. `got` is where the module takes the GOT to be. */
  stubAt(memory: LinkedMemory, address: bigint, got: bigint | undefined): Stub | undefined;
  /** Whether `first`, which a lazy GOT entry holds until its first use, asks the loader to fill that very entry. */
  asksLoader?(memory: LinkedMemory, first: bigint, slot: bigint, lazy: NonNullable<Linkage["lazy"]>): boolean;
  /** What linkers write in place of a call of a weak name that no file defines. */
  readonly skippedCalls?: readonly bigint[];
  /** The bytes of which linkers make padding. */
  readonly padding: readonly number[];
}

const signed = (bits: number) => (word: bigint) => BigInt.asIntN(bits, word);

/** A field that is a whole number of `size` bytes. */
export function plain(name: string, size: number, from: Rule["from"], more: Partial<Rule> = {}): Rule {
  return { name, size, read: signed(8 * size), from, ...more };
}

/** Mach-O's type 0 on every CPU: a pointer, or the difference between two symbols. */
export function machOUnsigned({ size = 8, minus }: Fixup): Rule {
  return plain(minus ? "SUBTRACTOR" : "UNSIGNED", size, "zero");
}

/** A relocation that changes nothing. */
export const NO_FIELD: Rule = { name: "none", size: 0, read: () => 0n, from: "zero" };

export function bitsOf(word: bigint, low: number, width: number): bigint {
  return BigInt.asUintN(width, word >> BigInt(low));
}

/** A test for an instruction, written as the manual draws it. Any character but 0 and 1 stands for either. */
export function instruction(pattern: string): (word: bigint | undefined) => boolean {
  const symbols = pattern.replaceAll(" ", "");
  const mask = BigInt(`0b${symbols.replaceAll("0", "1").replace(/[^1]/g, "0")}`);
  const bits = BigInt(`0b${symbols.replace(/[^1]/g, "0")}`);
  return (word) => word !== undefined && (word & mask) === bits;
}

export function wordIn(bytes: Buffer, offset: number): bigint | undefined {
  return offset >= 0 && offset + 4 <= bytes.length ? BigInt(bytes.readUInt32LE(offset)) : undefined;
}

/** Up to `count` words from `address`: as many as are there. */
export function wordsAt(memory: LinkedMemory, address: bigint, count: number): bigint[] {
  for (let length = count; length > 0; length--) {
    const bytes = memory.read(address, 4 * length);
    if (bytes) return Array.from({ length }, (_, index) => BigInt(bytes.readUInt32LE(4 * index)));
  }
  return [];
}

/** The offsets of the units of `size` bytes in which the linked code differs from the object's. */
export function* changedUnits({ original, linked }: LinkedCode, size: 2 | 4): Generator<number> {
  for (let offset = 0; offset + size <= original.length; offset += size) {
    if (original.readUIntLE(offset, size) !== linked.readUIntLE(offset, size)) yield offset;
  }
}
