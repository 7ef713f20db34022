// The PLT entries and veneers of bfd, gold, lld and Apple's linkers. They use only x16 and x17.
import type { Linkage } from "../../../../formats/linkable.ts";
import { instruction, type LinkedMemory, type Stub, wordsAt } from "../cpu.ts";
import { adrpTarget, imm12, isB, NOP, offset19, offset26 } from "./instructions.ts";

const BTI_C = 0xd503245fn;
const AUTIA1716 = 0xd503219fn;
const BR_X16 = 0xd61f0200n;
const BR_X17 = 0xd61f0220n;
const LDR_X16_PLUS_8 = 0x58000050n;
const LDR_X16_PLUS_16 = 0x58000090n;
const ADR_X17_HERE = 0x10000011n;
const ADD_X16_X17 = 0x8b110210n;
const STP_X16_X30 = 0xa9bf7bf0n;
const isAdrpX16 = instruction("1 ii 10000 iiiiiiiiiiiiiiiiiii 10000");
const isAddX16 = instruction("1001000100 iiiiiiiiiiii 10000 10000");
const isLoadX16 = instruction("1111100101 iiiiiiiiiiii 10000 10000");
const isLoadX17 = instruction("1111100101 iiiiiiiiiiii 10000 10001");
const isLiteralX16 = instruction("01011000 iiiiiiiiiiiiiiiiiii 10000");
const LDR_W16_PLUS_8 = 0x18000050n;
const STP_X16_X17 = 0xa9bf47f0n;
const isAdrpX17 = instruction("1 ii 10000 iiiiiiiiiiiiiiiiiii 10001");
const isAddX17 = instruction("1001000100 iiiiiiiiiiii 10001 10001");
const isAdrX17 = instruction("0 ii 10000 iiiiiiiiiiiiiiiiiii 10001");
const LONGEST_STUB = 6;

export function stubAt(memory: LinkedMemory, address: bigint): Stub | undefined {
  const start = afterLandingPad(memory, address);
  const words = wordsAt(memory, start, LONGEST_STUB);
  const stub = throughPage(words, start) ?? throughLiteral(words, start);
  return stub && { ...stub, size: stub.size + Number(start - address) };
}

function afterLandingPad(memory: LinkedMemory, address: bigint): bigint {
  return wordsAt(memory, address, 1)[0] === BTI_C ? address + 4n : address;
}

function throughPage(
  [first = 0n, second = 0n, third = 0n, fourth, fifth]: readonly bigint[],
  place: bigint,
): Stub | undefined {
  if (isB(first)) return { size: 4, to: place + offset26(first) };
  if (!isAdrpX16(first)) return undefined;
  const page = adrpTarget(first, place);
  if (isAddX16(second) && third === BR_X16) return { size: 12, to: page + imm12(second) };
  const slot = page + 8n * imm12(second);
  if (isLoadX16(second) && third === BR_X16) return { size: 12, to: slot, isIndirect: true };
  // The loader's resolver finds the entry by x16.
  if (!isLoadX17(second) || !isAddX16(third) || page + imm12(third) !== slot) return undefined;
  if (fourth === BR_X17) return { size: 16, to: slot, isIndirect: true };
  return fourth === AUTIA1716 && fifth === BR_X17 ? { size: 20, to: slot, isIndirect: true } : undefined;
}

function throughLiteral(words: readonly bigint[], place: bigint): Stub | undefined {
  const [first, second = 0n, third, fourth, low = 0n, high = 0n] = words;
  if (first === LDR_X16_PLUS_8 && second === BR_X16) return { size: 16, to: place + 8n, isIndirect: true };
  // Apple's linker shortens its own stubs as it does hinted code.
  if (first === NOP && isLiteralX16(second) && third === BR_X16)
    return { size: 12, to: place + 4n + offset19(second), isIndirect: true };
  if (first !== LDR_X16_PLUS_16 || second !== ADR_X17_HERE || third !== ADD_X16_X17 || fourth !== BR_X16)
    return undefined;
  return { size: 24, to: BigInt.asUintN(64, place + 4n + ((high << 32n) | low)) };
}

/** Every lazy entry starts at the head of the PLT, which saves x16 and jumps through the GOT's third word. */
export function asksLoader(
  memory: LinkedMemory,
  first: bigint,
  _slot: bigint,
  lazy: NonNullable<Linkage["lazy"]>,
): boolean {
  const start = afterLandingPad(memory, first);
  const resolver = stubAt(memory, start + 4n);
  return (
    wordsAt(memory, start, 1)[0] === STP_X16_X30 && resolver?.isIndirect === true && resolver.to === lazy.table + 16n
  );
}

/** A helper loads the offset of its binding, and jumps to the first helper, which saves that and jumps to dyld. */
export function asksDyld(
  memory: LinkedMemory,
  first: bigint,
  slot: bigint,
  lazy: NonNullable<Linkage["lazy"]>,
): boolean {
  const [load, jump = 0n, offset] = wordsAt(memory, first, 3);
  if (load !== LDR_W16_PLUS_8 || !isB(jump) || lazy.slotOf(Number(offset)) !== slot) return false;
  const header = first + 4n + offset26(jump);
  const [high, low, save] = wordsAt(memory, header, 3);
  const setsX17 = (isAdrpX17(high) && isAddX17(low)) || (isAdrX17(high) && low === NOP);
  const binder = stubAt(memory, header + 12n);
  return setsX17 && save === STP_X16_X17 && binder?.isIndirect === true && binder.to === lazy.table;
}
