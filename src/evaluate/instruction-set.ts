// What an instruction set gives the shared machine, and the helpers that all decoders use.
import type { Machine } from "./machine.ts";
import type { Program } from "./program.ts";

export type CallVisitor = (site: number, target: number) => void;

export interface InstructionSet {
  readonly stackPointer: number;
  readonly result: number;
  /** Where a call leaves its return address, unless that is the stack. */
  readonly link?: number;
  /** A register that always reads as zero. */
  readonly zero?: number;
  /** The bits of a code address that select an encoding rather than a place. */
  readonly modeBits?: bigint;
  readonly argumentRegisters?: readonly number[];
  /** Sets up what a caller owes a function, besides the stack pointer and the link register. */
  enter?(machine: Machine): void;
  /** Fetches and executes one instruction. */
  execute(machine: Machine): void;
  /** Makes it look as though a callee that could not be followed has returned. */
  skipCall?(machine: Machine): void;
  findCalls(program: Program, code: Buffer, address: bigint, visit: CallVisitor): void;
  findReferences?(code: Buffer, address: bigint, target: bigint): bigint[];
}

export function field(word: number, low: number, width: number): number {
  return (word >>> low) & (-1 >>> (32 - width));
}

export function signedField(word: number, low: number, width: number): number {
  return (word << (32 - low - width)) >> (32 - width);
}

export function bit(word: number, position: number): boolean {
  return ((word >>> position) & 1) === 1;
}

export function viewOf(code: Buffer): DataView {
  return new DataView(code.buffer, code.byteOffset, code.length);
}

/** The first offset in a chunk at `address` that is a multiple of `alignment` in memory. */
export function firstAligned(address: bigint, alignment: number): number {
  return Number(-address & BigInt(alignment - 1));
}

/** Visits each aligned word for which `word & mask` is `pattern`, as a signed number. */
export function scanWords(
  code: Buffer,
  address: bigint,
  littleEndian: boolean,
  [mask, pattern]: readonly [number, number],
  visit: (offset: number, word: number) => void,
): void {
  const view = viewOf(code);
  const last = code.length - 4;
  const signedMask = mask | 0;
  const signedPattern = pattern | 0;
  for (let offset = firstAligned(address, 4); offset <= last; offset += 4) {
    const word = view.getInt32(offset, littleEndian);
    if ((word & signedMask) === signedPattern) visit(offset, word);
  }
}
