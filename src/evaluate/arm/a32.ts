// A32, the 32-bit encoding of ARM: its conditions, branches and hints. Fields: r is Rm, and i is the immediate.
import { field, signed } from "../bits.ts";
import { ALWAYS } from "../flags.ts";
import type { Machine } from "../machine.ts";
import { type Fields, InstructionTable, type Row, row } from "../table.ts";
import { add } from "../value.ts";
import { arithmeticRows } from "./a32-arithmetic.ts";
import { moveRows } from "./a32-moves.ts";
import { coprocessorRows, moveElements } from "./coprocessor.ts";
import {
  branch,
  call,
  forgetFlags,
  jumpTo,
  noEffect,
  read,
  readWithPc,
  relative,
  THUMB_BIT,
  writes,
} from "./registers.ts";

const wordsAway = (m: Machine, words: number) => relative(m, 4 * signed(words, 24));

function callThumb(m: Machine, { h, i }: Fields<"h" | "i">): void {
  call(m, add(wordsAway(m, i), BigInt(2 * h) + THUMB_BIT, 32));
}

// biome-ignore format: a table
const controlRows = (): Row[] => [
  row("B",                    ".... 1010 iiiiiiiiiiiiiiiiiiiiiiii",     (m, { i }) => branch(m, wordsAway(m, i))),
  row("BL",                   ".... 1011 iiiiiiiiiiiiiiiiiiiiiiii",     (m, { i }) => call(m, wordsAway(m, i))),
  row("BX",                   ".... 0001 0010 111111111111 0001 rrrr",  (m, { r }) => jumpTo(m, readWithPc(m, r))),
  row("BLX (register)",       ".... 0001 0010 111111111111 0011 rrrr",  (m, { r }) => call(m, read(m, r))),
  row("BKPT",                 "1110 0001 0010 ............ 0111 ....",  (m) => m.trap()),
  row("UDF",                  "1110 0111 1111 ............ 1111 ....",  (m) => m.trap()),
  row("NOP, YIELD, WFE, WFI", ".... 0011 0010 0000 1111 0000 000000..", noEffect),
  row("SEV, CSDB",            ".... 0011 0010 0000 1111 0000 000.0100", noEffect),
  row("MRS",                  ".... 0001 0000 1111 dddd 000000000000",  (m, { d }) => writes(m, d)),
];

// biome-ignore format: a table
const unconditionalRows = (): Row[] => [
  row("BLX (immediate)",       "1111 101 h iiiiiiiiiiiiiiiiiiiiiiii",     callThumb),
  row("CLREX",                 "1111 0101 0111 1111 1111 0000 0001 1111", noEffect),
  row("DSB, DMB",              "1111 0101 0111 1111 1111 0000 010. ....", noEffect),
  row("ISB",                   "1111 0101 0111 1111 1111 0000 0110 ....", noEffect),
  row("SB",                    "1111 0101 0111 1111 1111 0000 0111 0000", noEffect),
  row("PLI, PLD (immediate)",  "1111 010. .101 .... 1111 .... .... ....", noEffect),
  row("PLI, PLD (register)",   "1111 011. .101 .... 1111 .... ...0 ....", noEffect),
  row("PLDW (immediate)",      "1111 0101 .001 .... 1111 .... .... ....", noEffect),
  row("PLDW (register)",       "1111 0111 .001 .... 1111 .... ...0 ....", noEffect),
  row("SIMD data processing",  "1111 001. .... .... .... .... .... ....", noEffect),
  row("VLD1-4, VST1-4",        "1111 0100 ...0 nnnn .... .... .... rrrr", moveElements),
  row("VSEL, VRINT, VCVTA...", "1111 1110 .... .... .... 101. ...0 ....", (m) => writes(m)),
];

export const A32 = new InstructionTable(() => [
  ...moveRows(),
  ...controlRows(),
  ...arithmeticRows(),
  ...coprocessorRows("...."),
]);
export const A32_UNCONDITIONAL = new InstructionTable(unconditionalRows);

export function executeA32(m: Machine): void {
  if (m.pc % 4n !== 0n) m.unpredictable();
  const word = m.fetch(4);
  const condition = field(word, 28, 4);
  const table = condition > ALWAYS ? A32_UNCONDITIONAL : A32;
  if (!m.conditionHolds(condition) || table.execute(m, word)) return;
  const [rn, rd] = [field(word, 16, 4), field(word, 12, 4)];
  m.unknownInstruction(rn, rd);
  forgetFlags(m);
}
