// The PLT entries, symbol stubs and veneers that bfd, gold, lld, mold and Apple's linkers generate for AArch64, and the
// code behind lazy binding. The procedure call standard lets them change only x16 and x17, so no other register is
// accepted.
import { instructionMatcher, type LazyBindingInfo, type LinkedMemory, type Trampoline, wordsAt } from "../cpu.ts";
import { adrpTarget, imm12, isB, NOP, offset19, offset26 } from "./instructions.ts";

const BTI_C = 0xd503245fn; // bti c
const AUTIA1716 = 0xd503219fn; // autia1716
const BR_X16 = 0xd61f0200n; // br x16
const BR_X17 = 0xd61f0220n; // br x17
const LDR_X16_PLUS_8 = 0x58000050n; // ldr x16, .+8
const LDR_X16_PLUS_16 = 0x58000090n; // ldr x16, .+16
const ADR_X17_HERE = 0x10000011n; // adr x17, .
const ADD_X16_X17 = 0x8b110210n; // add x16, x16, x17
const STP_X16_X30 = 0xa9bf7bf0n; // stp x16, x30, [sp, #-16]!
const isAdrpX16 = instructionMatcher("1 ii 10000 iiiiiiiiiiiiiiiiiii 10000"); // adrp x16, page
const isAddX16 = instructionMatcher("1001000100 iiiiiiiiiiii 10000 10000"); // add x16, x16, #n
const isLoadX16 = instructionMatcher("1111100101 iiiiiiiiiiii 10000 10000"); // ldr x16, [x16, #n]
const isLoadX17 = instructionMatcher("1111100101 iiiiiiiiiiii 10000 10001"); // ldr x17, [x16, #n]
const isLiteralX16 = instructionMatcher("01011000 iiiiiiiiiiiiiiiiiii 10000"); // ldr x16, label
const LDR_W16_PLUS_8 = 0x18000050n; // ldr w16, .+8
const STP_X16_X17 = 0xa9bf47f0n; // stp x16, x17, [sp, #-16]!
const isAdrpX17 = instructionMatcher("1 ii 10000 iiiiiiiiiiiiiiiiiii 10001"); // adrp x17, page
const isAddX17 = instructionMatcher("1001000100 iiiiiiiiiiii 10001 10001"); // add x17, x17, #n
const isAdrX17 = instructionMatcher("0 ii 10000 iiiiiiiiiiiiiiiiiii 10001"); // adr x17, label
const MAX_TRAMPOLINE_WORDS = 6;
/** A jump through x16 leaves the destination there, where ELF's lazy binder expects the pointer's address. */
const LOADS_X16 = { isIndirect: true, needsEagerBinding: true } as const;

export function trampolineAt(memory: LinkedMemory, address: bigint): Trampoline | undefined {
  const start = afterLandingPad(memory, address);
  const words = wordsAt(memory, start, MAX_TRAMPOLINE_WORDS);
  const found = branchOrAdrpForm(words, start) ?? literalForm(words, start);
  return found && { ...found, size: found.size + Number(start - address) };
}

/** With branch target identification, a trampoline may begin with `bti c`. */
function afterLandingPad(memory: LinkedMemory, address: bigint): bigint {
  return wordsAt(memory, address, 1)[0] === BTI_C ? address + 4n : address;
}

/**
 * - Short veneer:        b target
 * - Long veneer:         adrp x16, target; add x16, x16, :lo12:target; br x16
 * - Mach-O symbol stub:  adrp x16, entry; ldr x16, [x16, :lo12:entry]; br x16
 * - mold's .plt.got:    adrp x16, entry; ldr x17, [x16, :lo12:entry]; br x17
 * - ELF PLT entry:       adrp x16, entry; ldr x17, [x16, :lo12:entry]; add x16, x16, :lo12:entry; [autia1716;] br x17
 */
function branchOrAdrpForm(
  [first = 0n, second = 0n, third = 0n, fourth, fifth]: readonly bigint[],
  place: bigint,
): Trampoline | undefined {
  if (isB(first)) return { size: 4, to: place + offset26(first) };
  if (!isAdrpX16(first)) return undefined;
  const page = adrpTarget(first, place);
  if (isAddX16(second) && third === BR_X16) return { size: 12, to: page + imm12(second) };
  const gotEntry = page + 8n * imm12(second);
  if (isLoadX16(second) && third === BR_X16) return { size: 12, to: gotEntry, ...LOADS_X16 };
  if (isLoadX17(second) && third === BR_X17)
    return { size: 12, to: gotEntry, isIndirect: true, needsEagerBinding: true };
  // The lazy binder learns from x16 which GOT entry to fill, so that must be the one that was loaded.
  if (!isLoadX17(second) || !isAddX16(third) || page + imm12(third) !== gotEntry) return undefined;
  if (fourth === BR_X17) return { size: 16, to: gotEntry, isIndirect: true };
  return fourth === AUTIA1716 && fifth === BR_X17 ? { size: 20, to: gotEntry, isIndirect: true } : undefined;
}

/**
 * - Absolute veneer:               ldr x16, .+8; br x16; .xword target
 * - Shortened Mach-O symbol stub:  nop; ldr x16, entry; br x16
 * - Position-independent veneer:   ldr x16, .+16; adr x17, .; add x16, x16, x17; br x16; .xword offset
 */
function literalForm(words: readonly bigint[], place: bigint): Trampoline | undefined {
  const [first, second = 0n, third, fourth, low = 0n, high = 0n] = words;
  if (first === LDR_X16_PLUS_8 && second === BR_X16) return { size: 16, to: place + 8n, ...LOADS_X16 };
  if (first === NOP && isLiteralX16(second) && third === BR_X16)
    return { size: 12, to: place + 4n + offset19(second), ...LOADS_X16 };
  if (first !== LDR_X16_PLUS_16 || second !== ADR_X17_HERE || third !== ADD_X16_X17 || fourth !== BR_X16)
    return undefined;
  return { size: 24, to: BigInt.asUintN(64, place + 4n + ((high << 32n) | low)) };
}

/** Every lazy GOT entry starts out at the PLT's header: `stp x16, x30, [sp, #-16]!`, and a jump through GOT[2]. */
export function callsElfBinder(
  memory: LinkedMemory,
  initialTarget: bigint,
  _gotEntry: bigint,
  lazy: LazyBindingInfo,
  caller?: Trampoline,
): boolean {
  if (caller?.needsEagerBinding) return false;
  const start = afterLandingPad(memory, initialTarget);
  const binder = trampolineAt(memory, start + 4n);
  return (
    wordsAt(memory, start, 1)[0] === STP_X16_X30 &&
    binder?.isIndirect === true &&
    !binder.needsEagerBinding &&
    binder.to === lazy.table + 16n
  );
}

/**
 * An entry of `__stub_helper` is `ldr w16, .+8; b header; .word offset`, with the offset of its lazy binding opcodes.
 * The header puts an address in x17, pushes x16 and x17, and jumps through the pointer to `dyld_stub_binder`.
 */
export function callsDyldBinder(
  memory: LinkedMemory,
  initialTarget: bigint,
  gotEntry: bigint,
  lazy: LazyBindingInfo,
): boolean {
  const [load, jump = 0n, offset] = wordsAt(memory, initialTarget, 3);
  if (load !== LDR_W16_PLUS_8 || !isB(jump) || lazy.gotEntryOf(Number(offset)) !== gotEntry) return false;
  const header = initialTarget + 4n + offset26(jump);
  const [high, low, save] = wordsAt(memory, header, 3);
  const setsX17 = (isAdrpX17(high) && isAddX17(low)) || (isAdrX17(high) && low === NOP);
  const binder = trampolineAt(memory, header + 12n);
  return setsX17 && save === STP_X16_X17 && binder?.isIndirect === true && binder.to === lazy.table;
}
