// Undoes the linkers' relaxations of AArch64 address computations.
//
// A compiler forms an address with two instructions: ADRP gives the 4 KiB page, and an ADD, load or store adds the low
// 12 bits. If the target is near, a linker may shorten the pair to one instruction and a NOP. If the symbol cannot be
// preempted, it may also replace a load from the GOT with an ADD that gives the address itself.
//
// Each known form is rewritten here into the original pair, encoded so that it gives the same address as the relaxed
// code. The ordinary checks of bytes and fields then apply. A form that is not known, or that uses other registers, is
// left as it is, for compare-atom.ts to report.
import type { Fixup, InputSymbol } from "../../../../formats/linkable.ts";
import { bitsOf, type LinkedCode, PAGE_OFFSET_MASK, wordIn } from "../cpu.ts";
import {
  adrOffset,
  adrpTarget,
  imm12,
  isAdd,
  isAdr,
  isAdrp,
  isLoad64,
  isLoadLiteral,
  isLoadOrStore,
  NOP,
  offset19,
  rd,
  rn,
  scaleOf,
  withImm12,
  withPage,
} from "./instructions.ts";

/** The kind of linker optimisation hint (LOH) that marks two ADRPs into the same register. */
const LOH_ARM64_ADRP_ADRP = 1;
const ADD_OPCODE = 0x91000000n; // add x0, x0, #0
const RD_AND_RN_MASK = 0x3ffn;

/** One instruction, before and after the link. */
interface LinkedInstruction {
  readonly offset: number;
  readonly place: bigint;
  readonly original: bigint;
  readonly linked: bigint;
}

function instructionAt(code: LinkedCode, offset: number): LinkedInstruction {
  const original = wordIn(code.original, offset) ?? 0n;
  return { offset, place: code.address + BigInt(offset), original, linked: wordIn(code.linked, offset) ?? 0n };
}

function write(code: LinkedCode, { offset }: LinkedInstruction, word: bigint): void {
  code.linked.writeUInt32LE(Number(word), offset);
}

/** Whether the canister has an ADRP, and an instruction that adds the low bits to that ADRP's register. */
function isAddressPair(first: LinkedInstruction, second: LinkedInstruction): boolean {
  const hasLowBits = isAdd(second.original) || isLoadOrStore(second.original);
  return isAdrp(first.original) && hasLowBits && rn(second.original) === rd(first.original);
}

/** An ADD of zero with the instruction's own registers. A relaxed load from the GOT takes this form. */
const asAdd = ({ original }: LinkedInstruction) => ADD_OPCODE | (original & RD_AND_RN_MASK);

/** Writes an ADRP and `opcode` so that together they address `target`. Fails if `opcode` cannot encode the low bits. */
function restorePair(
  code: LinkedCode,
  first: LinkedInstruction,
  second: LinkedInstruction,
  opcode: bigint,
  target: bigint,
): boolean {
  const low = target & PAGE_OFFSET_MASK;
  if (low % scaleOf(opcode) !== 0n) return false;
  write(code, first, withPage(first.original, first.place, target));
  write(code, second, withImm12(opcode, low / scaleOf(opcode)));
  return true;
}

/**
 * `adrp x, :got:foo; ldr y, [x, :got_lo12:foo]` has become `adrp x, foo; add y, x, :lo12:foo`. This puts the LDR's
 * opcode back, and changes the rules so that the fields are decoded as the address of `foo` and not of its GOT entry.
 */
function bypassGot(code: LinkedCode, fixups: readonly Fixup[]): void {
  for (const fixup of fixups) {
    const rule = code.rules.get(fixup);
    const instruction = instructionAt(code, fixup.offset);
    if (!rule) continue;
    const isLow = rule.relativeTo === "page-offset";
    if (isLow && withImm12(instruction.linked, 0n) !== asAdd(instruction)) continue;
    if (isLow) write(code, instruction, withImm12(instruction.original, imm12(instruction.linked)));
    code.rules.set(fixup, { ...rule, gotEntry: undefined, ...(isLow && { decode: imm12, isLegalChange: undefined }) });
  }
}

/**
 * The relaxations of AAELF64, which lld makes. They apply to two adjacent instructions with one symbol and one
 * register. `adrp; ldr` from the GOT may become `adrp; add`, and either of these may become `nop; adr`.
 */
export function undoElfRelaxations(code: LinkedCode): void {
  const byOffset = new Map(Array.from(code.rules.keys(), (fixup) => [fixup.offset, fixup]));
  for (const [high, rule] of code.rules) {
    const low = rule?.relativeTo === "page" ? byOffset.get(high.offset + 4) : undefined;
    if (!low || low.symbol !== high.symbol || low.addend !== high.addend) continue;
    const first = instructionAt(code, high.offset);
    const second = instructionAt(code, low.offset);
    const viaGot = rule?.gotEntry !== undefined && isLoad64(second.original);
    if (!isAddressPair(first, second) || rd(second.original) !== rd(first.original)) continue;
    if (!viaGot && !isAdd(second.original)) continue;
    if (first.linked === NOP && isAdr(second.linked) && rd(second.linked) === rd(second.original)) {
      restorePair(code, first, second, asAdd(second), second.place + adrOffset(second.linked));
    }
    if (viaGot && isAdd(wordIn(code.linked, low.offset))) bypassGot(code, [high, low]);
  }
}

/**
 * In Mach-O, the compiler's linker optimisation hints say which instructions belong together. They need not be
 * adjacent.
 */
export function undoMachORelaxations(code: LinkedCode): void {
  // A repeated ADRP may be removed only if the first is really in the image, so look before any ADRP is restored.
  const removed = repeatedAdrps(code);
  undoHintedSequences(code);
  for (const { instruction, word } of removed) {
    if (wordIn(code.linked, instruction.offset) === NOP) write(code, instruction, word);
  }
  // A shortened sequence may have kept its ADRP and then lost it as a repeat. It can be recognised once that is back.
  if (removed.length > 0) undoHintedSequences(code);
  bypassGotBySymbol(code);
}

function undoHintedSequences(code: LinkedCode): void {
  const viaGot = new Set([...code.rules].filter(([, rule]) => rule?.gotEntry).map(([{ offset }]) => offset));
  for (const { kind, offsets } of code.hints) {
    const [first, second, third] = offsets.map((offset) => instructionAt(code, offset));
    if (kind === LOH_ARM64_ADRP_ADRP || !first || !second || !isAddressPair(first, second)) continue;
    const formsAddress = isAdd(second.original) || viaGot.has(second.offset);
    if (formsAddress && third && undoFoldedAdr(code, first, second, third)) continue;
    if (formsAddress && third && undoTriple(code, first, second, third)) continue;
    if (formsAddress && undoAdr(code, first, second)) continue;
    undoLiteral(code, first, second);
  }
}

/**
 * `adrp x, a; …; adrp x, b` becomes `adrp x, a; …; nop` if both are on one page. That may repeat, so that one ADRP
 * serves a whole chain. Returns the ADRPs to put back.
 */
function repeatedAdrps(code: LinkedCode): { instruction: LinkedInstruction; word: bigint }[] {
  const pairs = code.hints.filter(({ kind }) => kind === LOH_ARM64_ADRP_ADRP).map(({ offsets }) => offsets);
  const removed = new Map<number, { instruction: LinkedInstruction; word: bigint }>();
  for (const offsets of pairs.sort(([a = 0], [b = 0]) => a - b)) {
    const [first, instruction] = offsets.map((offset) => instructionAt(code, offset));
    if (!first || instruction?.linked !== NOP || !isAdrp(instruction.original)) continue;
    const adrp = removed.get(first.offset)?.word ?? first.linked;
    if (!isAdrp(adrp) || rd(adrp) !== rd(instruction.original)) continue;
    const word = withPage(instruction.original, instruction.place, adrpTarget(adrp, first.place));
    removed.set(instruction.offset, { instruction, word });
  }
  return [...removed.values()];
}

/** `adrp x, foo; add y, x, :lo12:foo` has become `adr y, foo+excess; nop`. */
function undoAdr(code: LinkedCode, first: LinkedInstruction, second: LinkedInstruction, excess = 0n): boolean {
  if (!isAdr(first.linked) || second.linked !== NOP || rd(first.linked) !== rd(second.original)) return false;
  return restorePair(code, first, second, asAdd(second), first.place + adrOffset(first.linked) - excess);
}

/**
 * `adrp x, foo; add y, x, :lo12:foo; ldr z, [y, #n]` has become `adr y, foo+n; nop; ldr z, [y]`, or the same with a
 * store.
 */
function undoFoldedAdr(
  code: LinkedCode,
  first: LinkedInstruction,
  second: LinkedInstruction,
  third: LinkedInstruction,
): boolean {
  const usesAddress = isLoadOrStore(third.original) && rn(third.original) === rd(second.original);
  if (!usesAddress || third.linked !== withImm12(third.original, 0n)) return false;
  if (!undoAdr(code, first, second, imm12(third.original) * scaleOf(third.original))) return false;
  write(code, third, third.original);
  return true;
}

/** `adrp x, foo; ldr y, [x, :lo12:foo]` has become `nop; ldr y, foo`, a PC-relative ("literal") load. */
function undoLiteral(code: LinkedCode, first: LinkedInstruction, second: LinkedInstruction): boolean {
  const target = literalTarget(second);
  return first.linked === NOP && target !== undefined && restorePair(code, first, second, second.original, target);
}

/** The address that a load reads, if it has become the literal form with the same register, size and sign extension. */
function literalTarget({ original, linked, place }: LinkedInstruction): bigint | undefined {
  if (!isLoadLiteral(linked) || !isLoadOrStore(original) || rd(linked) !== rd(original)) return undefined;
  return LITERAL_FORMS.get(bitsOf(original, 22, 10)) === bitsOf(linked, 24, 8) ? place + offset19(linked) : undefined;
}

/** From the top ten bits of a load with an offset to the top eight bits of its literal form. */
const LITERAL_FORMS = new Map([
  [0b10_111_0_01_01n, 0b00_011_0_00n], // ldr wt
  [0b11_111_0_01_01n, 0b01_011_0_00n], // ldr xt
  [0b10_111_0_01_10n, 0b10_011_0_00n], // ldrsw xt
  [0b10_111_1_01_01n, 0b00_011_1_00n], // ldr st
  [0b11_111_1_01_01n, 0b01_011_1_00n], // ldr dt
  [0b00_111_1_01_11n, 0b10_011_1_00n], // ldr qt
]);

/**
 * In `adrp x, foo; add y, x, :lo12:foo; ldr z, [y, #n]`, the third instruction has taken over the work of the second:
 * `nop; nop; ldr z, foo+n`, or `adrp x, foo+n; nop; ldr z, [x, :lo12:foo+n]`. In the latter it may also be a store.
 */
function undoTriple(
  code: LinkedCode,
  first: LinkedInstruction,
  second: LinkedInstruction,
  third: LinkedInstruction,
): boolean {
  if (second.linked !== NOP || !isLoadOrStore(third.original) || rn(third.original) !== rd(second.original))
    return false;
  const accessed = first.linked === NOP ? literalTarget(third) : foldedTarget(first, third);
  if (accessed === undefined) return false;
  const offset = imm12(third.original) * scaleOf(third.original);
  write(code, third, third.original);
  return restorePair(code, first, second, asAdd(second), accessed - offset);
}

/**
 * The address that `third` accesses, if it is unchanged but for its offset and for using the ADRP's register as its
 * base.
 */
function foldedTarget(first: LinkedInstruction, third: LinkedInstruction): bigint | undefined {
  const rebased = (third.original & ~(0x1fn << 5n)) | (rd(first.original) << 5n);
  const isFolded = withImm12(third.linked, 0n) === withImm12(rebased, 0n);
  if (!isFolded || !isAdrp(first.linked) || rd(first.linked) !== rd(first.original)) return undefined;
  return adrpTarget(first.linked, first.place) + imm12(third.linked) * scaleOf(third.linked);
}

/** A Mach-O linker relaxes either all of a symbol's GOT loads or none, and needs no hint to do so. */
function bypassGotBySymbol(code: LinkedCode): void {
  const bySymbol = new Map<InputSymbol, Fixup[]>();
  for (const [fixup, rule] of code.rules) {
    if (rule?.gotEntry && rule.partMask !== undefined)
      bySymbol.set(fixup.symbol, [...(bySymbol.get(fixup.symbol) ?? []), fixup]);
  }
  for (const fixups of bySymbol.values()) {
    const lows = fixups.filter((fixup) => code.rules.get(fixup)?.relativeTo === "page-offset");
    if (lows.length > 0 && lows.every(({ offset }) => isAdd(wordIn(code.linked, offset)))) bypassGot(code, fixups);
  }
}
