// An address is formed by an ADRP and a second instruction with its low bits. Linkers shorten such pairs, and turn a
// load from the GOT into the address itself. Each rewrite here is put back into the long form, with the same result.
import type { Fixup, InputSymbol } from "../../../../formats/linkable.ts";
import { bitsOf, type LinkedCode, wordIn } from "../cpu.ts";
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
  PAGE_BITS,
  rd,
  rn,
  scaleOf,
  withImm12,
  withPage,
} from "./instructions.ts";

const LOH_ADRP_ADRP = 1;
const ADD = 0x91000000n;
const REGISTERS = 0x3ffn;

/** One instruction, before and after the link. */
interface Step {
  readonly offset: number;
  readonly place: bigint;
  readonly original: bigint;
  readonly linked: bigint;
}

function stepAt(code: LinkedCode, offset: number): Step {
  const original = wordIn(code.original, offset) ?? 0n;
  return { offset, place: code.address + BigInt(offset), original, linked: wordIn(code.linked, offset) ?? 0n };
}

function write(code: LinkedCode, { offset }: Step, word: bigint): void {
  code.linked.writeUInt32LE(Number(word), offset);
}

function isPair(first: Step, second: Step): boolean {
  const hasLowBits = isAdd(second.original) || isLoadOrStore(second.original);
  return isAdrp(first.original) && hasLowBits && rn(second.original) === rd(first.original);
}

/** The second instruction as an ADD, which is what a load from the GOT becomes. */
const asAdd = ({ original }: Step) => ADD | (original & REGISTERS);

/** Writes the long form that leads to `target`. `second` is the second instruction, without its offset. */
function restore(code: LinkedCode, first: Step, step: Step, second: bigint, target: bigint): boolean {
  const low = target & PAGE_BITS;
  if (low % scaleOf(second) !== 0n) return false;
  write(code, first, withPage(first.original, first.place, target));
  write(code, step, withImm12(second, low / scaleOf(second)));
  return true;
}

/** Reads an ADD in place of a load from the GOT as a field that leads straight to the symbol. */
function bypassGot(code: LinkedCode, fixups: readonly Fixup[]): void {
  for (const fixup of fixups) {
    const rule = code.rules.get(fixup);
    const step = stepAt(code, fixup.offset);
    if (!rule) continue;
    const isLow = rule.from === "low";
    if (isLow && withImm12(step.linked, 0n) !== asAdd(step)) continue;
    if (isLow) write(code, step, withImm12(step.original, imm12(step.linked)));
    code.rules.set(fixup, { ...rule, slot: undefined, ...(isLow && { read: imm12, allows: undefined }) });
  }
}

/** lld: two neighbours with one register become ADRP and ADD, or NOP and ADR. */
export function undoPairs(code: LinkedCode): void {
  const byOffset = new Map(Array.from(code.rules.keys(), (fixup) => [fixup.offset, fixup]));
  for (const [high, rule] of code.rules) {
    const low = rule?.from === "page" ? byOffset.get(high.offset + 4) : undefined;
    if (!low || low.symbol !== high.symbol || low.addend !== high.addend) continue;
    const first = stepAt(code, high.offset);
    const second = stepAt(code, low.offset);
    const viaGot = rule?.slot !== undefined && isLoad64(second.original);
    if (!isPair(first, second) || rd(second.original) !== rd(first.original)) continue;
    if (!viaGot && !isAdd(second.original)) continue;
    if (first.linked === NOP && isAdr(second.linked) && rd(second.linked) === rd(second.original)) {
      restore(code, first, second, asAdd(second), second.place + adrOffset(second.linked));
    }
    if (viaGot && isAdd(wordIn(code.linked, low.offset))) bypassGot(code, [high, low]);
  }
}

/** Apple's linkers: the compiler's hints say which instructions belong together. */
export function undoHints(code: LinkedCode): void {
  // An ADRP is dropped only after one that is still there, so this is judged before any other is put back.
  const repeats = code.hints.filter(({ kind }) => kind === LOH_ADRP_ADRP);
  const dropped = repeats.flatMap(({ offsets }) => repeatedAdrp(code, offsets) ?? []);
  undoShortenings(code);
  for (const { step, word } of dropped) {
    if (wordIn(code.linked, step.offset) === NOP) write(code, step, word);
  }
  // A shortened form may still have an ADRP, which was then dropped too.
  if (dropped.length > 0) undoShortenings(code);
  bypassGotBySymbol(code);
}

function undoShortenings(code: LinkedCode): void {
  const viaGot = new Set([...code.rules].filter(([, rule]) => rule?.slot).map(([{ offset }]) => offset));
  for (const { kind, offsets } of code.hints) {
    const [first, second, third] = offsets.map((offset) => stepAt(code, offset));
    if (kind === LOH_ADRP_ADRP || !first || !second || !isPair(first, second)) continue;
    const formsAddress = isAdd(second.original) || viaGot.has(second.offset);
    if (formsAddress && third && undoTriple(code, first, second, third)) continue;
    if (formsAddress && undoAdr(code, first, second)) continue;
    undoLiteral(code, first, second);
  }
}

/** The second of two ADRPs of one page becomes a NOP. */
function repeatedAdrp(code: LinkedCode, offsets: readonly number[]): { step: Step; word: bigint } | undefined {
  const [first, step] = offsets.map((offset) => stepAt(code, offset));
  if (!first || step?.linked !== NOP || !isAdrp(first.linked) || !isAdrp(step.original)) return undefined;
  if (rd(first.linked) !== rd(step.original)) return undefined;
  return { step, word: withPage(step.original, step.place, adrpTarget(first.linked, first.place)) };
}

/** ADR and NOP. */
function undoAdr(code: LinkedCode, first: Step, second: Step): boolean {
  if (!isAdr(first.linked) || second.linked !== NOP || rd(first.linked) !== rd(second.original)) return false;
  return restore(code, first, second, asAdd(second), first.place + adrOffset(first.linked));
}

/** NOP and a load relative to the program counter. */
function undoLiteral(code: LinkedCode, first: Step, second: Step): boolean {
  const target = literalTarget(second);
  return first.linked === NOP && target !== undefined && restore(code, first, second, second.original, target);
}

/** Where a load goes that was turned into its literal form, if it loads the same register in the same way. */
function literalTarget({ original, linked, place }: Step): bigint | undefined {
  if (!isLoadLiteral(linked) || !isLoadOrStore(original) || rd(linked) !== rd(original)) return undefined;
  return LITERAL_FORMS.get(bitsOf(original, 22, 10)) === bitsOf(linked, 24, 8) ? place + offset19(linked) : undefined;
}

/** From a load's top ten bits to the top eight of its literal form: LDR Wt, LDR Xt, LDRSW, LDR St, Dt and Qt. */
const LITERAL_FORMS = new Map([
  [0b10_111_0_01_01n, 0b00_011_0_00n],
  [0b11_111_0_01_01n, 0b01_011_0_00n],
  [0b10_111_0_01_10n, 0b10_011_0_00n],
  [0b10_111_1_01_01n, 0b00_011_1_00n],
  [0b11_111_1_01_01n, 0b01_011_1_00n],
  [0b00_111_1_01_11n, 0b10_011_1_00n],
]);

/** The pair forms an address, and a third instruction loads or stores there. That one may take over their work. */
function undoTriple(code: LinkedCode, first: Step, second: Step, third: Step): boolean {
  if (second.linked !== NOP || !isLoadOrStore(third.original) || rn(third.original) !== rd(second.original))
    return false;
  const accessed = first.linked === NOP ? literalTarget(third) : foldedTarget(first, third);
  if (accessed === undefined) return false;
  const offset = imm12(third.original) * scaleOf(third.original);
  write(code, third, third.original);
  return restore(code, first, second, asAdd(second), accessed - offset);
}

/** ADRP, NOP, and the access with the low bits in its own offset. */
function foldedTarget(first: Step, third: Step): bigint | undefined {
  const rebased = (third.original & ~(0x1fn << 5n)) | (rd(first.original) << 5n);
  const isFolded = withImm12(third.linked, 0n) === withImm12(rebased, 0n);
  if (!isFolded || !isAdrp(first.linked) || rd(first.linked) !== rd(first.original)) return undefined;
  return adrpTarget(first.linked, first.place) + imm12(third.linked) * scaleOf(third.linked);
}

/** In Mach-O, all loads of a symbol from the GOT become its address, or none does. */
function bypassGotBySymbol(code: LinkedCode): void {
  const bySymbol = new Map<InputSymbol, Fixup[]>();
  for (const [fixup, rule] of code.rules) {
    if (rule?.slot && rule.part !== undefined)
      bySymbol.set(fixup.symbol, [...(bySymbol.get(fixup.symbol) ?? []), fixup]);
  }
  for (const fixups of bySymbol.values()) {
    const lows = fixups.filter((fixup) => code.rules.get(fixup)?.from === "low");
    if (lows.length > 0 && lows.every(({ offset }) => isAdd(wordIn(code.linked, offset)))) bypassGot(code, fixups);
  }
}
