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
  const first = firstAligned(address, 4);
  const { buffer, byteOffset, length } = inHostOrder(code, first, 4, littleEndian);
  const words = new Int32Array(buffer, byteOffset, length / 4);
  for (
    let index = nextMatch(words, 0, mask | 0, pattern | 0);
    index >= 0;
    index = nextMatch(words, index + 1, mask | 0, pattern | 0)
  ) {
    visit(first + 4 * index, words[index] as number);
  }
}

/** A function of its own, so that it is optimised early and once: a scan of megabytes runs in a cold process. */
function nextMatch(words: Int32Array, from: number, mask: number, pattern: number): number {
  for (let index = from, end = words.length; index < end; index++) {
    if (((words[index] as number) & mask) === pattern) return index;
  }
  return -1;
}

const HOST_IS_LITTLE_ENDIAN = new Uint8Array(Uint16Array.of(1).buffer)[0] === 1;

/** The whole units of `code` from `first` on, fit for a typed array. */
export function inHostOrder(code: Buffer, first: number, unit: 2 | 4, littleEndian: boolean): Buffer {
  const rest = code.subarray(first);
  const whole = rest.subarray(0, rest.length - (rest.length % unit));
  if (littleEndian === HOST_IS_LITTLE_ENDIAN && whole.byteOffset % unit === 0) return whole;
  const copy = Buffer.from(new Uint8Array(whole).buffer);
  return littleEndian === HOST_IS_LITTLE_ENDIAN ? copy : unit === 2 ? copy.swap16() : copy.swap32();
}
