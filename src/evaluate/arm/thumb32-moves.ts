// Thumb-2's loads and stores, from the T32 encodings of the Arm Architecture Reference Manual.
// Fields: t is Rt, v is Rt2, n is Rn, r is Rm, i is the immediate, and l the list of registers.
import { bit } from "../bits.ts";
import type { Machine } from "../machine.ts";
import { type Fields, type Row, row } from "../table.ts";
import { add } from "../value.ts";
import { LSL, shiftByConstant } from "./arithmetic.ts";
import { moveElements } from "./coprocessor.ts";
import {
  type BlockMode,
  DB,
  IA,
  type Indexing,
  LDR,
  LDRB,
  LDRH,
  LDRSB,
  LDRSH,
  type MemoryOp,
  moveIndexed,
  moveMultiple,
  offsetFrom,
  registersIn,
  STR,
  STRB,
  STRH,
} from "./moves.ts";
import { LR, noEffect, PC, read, readBase, SP, writes } from "./registers.ts";

function multiple(memoryOp: MemoryOp, mode: BlockMode) {
  return (m: Machine, { w, n, l }: Fields<"w" | "n" | "l">) => {
    const registers = registersIn(l);
    if (registers.length < 2 || bit(l, SP) || (bit(l, LR) && bit(l, PC)) || (w && bit(l, n))) m.unpredictable();
    moveMultiple(m, memoryOp, registers, mode, n, w);
  };
}

/** Values of the P bit: post-indexed and pre-indexed. */
const [AFTER, BEFORE] = [0, 1];

function pair(memoryOp: MemoryOp, p: number) {
  return (m: Machine, { u, w = 1, n, t, v, i }: Fields<"u" | "n" | "t" | "v" | "i"> & Partial<Fields<"w">>) => {
    if (t === PC || v === PC || (memoryOp === LDR ? t === v : n === PC)) m.unpredictable();
    moveIndexed(m, memoryOp, [t, v], { n, p, u, w }, BigInt(4 * i));
  };
}

function literal(memoryOp: MemoryOp) {
  return (m: Machine, { u, t, i }: Fields<"u" | "t" | "i">) =>
    memoryOp(m, t, offsetFrom(readBase(m, PC), u, BigInt(i)));
}

function positiveOffset(memoryOp: MemoryOp) {
  return (m: Machine, { n, t, i }: Fields<"n" | "t" | "i">) => memoryOp(m, t, add(read(m, n), i, 32));
}

function indexed(memoryOp: MemoryOp) {
  return (m: Machine, fields: Fields<"t" | "i"> & Indexing) => {
    if (!fields.p && !fields.w) m.trap();
    moveIndexed(m, memoryOp, [fields.t], fields, BigInt(fields.i));
  };
}

function registerOffset(memoryOp: MemoryOp) {
  return (m: Machine, { n, t, i, r }: Fields<"n" | "t" | "i" | "r">) =>
    memoryOp(m, t, add(read(m, n), shiftByConstant(LSL, read(m, r), i), 32));
}

// biome-ignore format: a table
export const moveRows = (): Row[] => [
  row("STM",                   "11101 00 010 w 0 nnnn llllllllllllllll",    multiple(STR, IA)),
  row("LDM, POP",              "11101 00 010 w 1 nnnn llllllllllllllll",    multiple(LDR, IA)),
  row("STMDB, PUSH",           "11101 00 100 w 0 nnnn llllllllllllllll",    multiple(STR, DB)),
  row("LDMDB",                 "11101 00 100 w 1 nnnn llllllllllllllll",    multiple(LDR, DB)),
  row("STRD",                  "11101 00 1u1 w 0 nnnn tttt vvvv iiiiiiii",  pair(STR, BEFORE)),
  row("LDRD",                  "11101 00 1u1 w 1 nnnn tttt vvvv iiiiiiii",  pair(LDR, BEFORE)),
  row("STRD (post-indexed)",   "11101 00 0u1 1 0 nnnn tttt vvvv iiiiiiii",  pair(STR, AFTER)),
  row("LDRD (post-indexed)",   "11101 00 0u1 1 1 nnnn tttt vvvv iiiiiiii",  pair(LDR, AFTER)),
  row("STREX",                 "11101 00 001 0 0 .... .... dddd ........",  (m, { d }) => writes(m, d)),
  row("LDREX",                 "11101 00 001 0 1 .... tttt 1111 ........",  (m, { t }) => writes(m, t)),
  row("STREX[BHD], STLEX",     "11101 00 011 0 0 .... .... .... .1.. dddd", (m, { d }) => writes(m, d)),
  row("STL",                   "11101 00 011 0 0 .... .... 1111 10.. 1111", (m) => writes(m)),
  row("LDREXD, LDAEXD",        "11101 00 011 0 1 .... tttt vvvv .111 1111", (m, { t, v }) => writes(m, t, v)),
  row("LDREX[BH], LDAEX, LDA", "11101 00 011 0 1 .... tttt 1111 .... 1111", (m, { t }) => writes(m, t)),
  row("VLD1-4, VST1-4",        "11111 00 1.. . 0 nnnn .... .... .... rrrr", moveElements),

  row("PLD, PLI (literal)",     "11111 00 . . 00 1 1111 1111 ............",  noEffect),
  row("PLD[W], PLI (offset)",   "11111 00 . 1 0. 1 .... 1111 ............",  noEffect),
  row("PLD[W], PLI (negative)", "11111 00 . 0 0. 1 .... 1111 1100 ........", noEffect),
  row("PLD[W], PLI (register)", "11111 00 . 0 0. 1 .... 1111 000000 ......", noEffect),
  row("undefined",              "11111 00 0 . .. 0 1111 .... ............",  (m) => m.trap()),

  row("LDRB (literal)",   "11111 00 0 u 00 1 1111 tttt iiiiiiiiiiii",   literal(LDRB)),
  row("LDRH (literal)",   "11111 00 0 u 01 1 1111 tttt iiiiiiiiiiii",   literal(LDRH)),
  row("LDR (literal)",    "11111 00 0 u 10 1 1111 tttt iiiiiiiiiiii",   literal(LDR)),
  row("LDRSB (literal)",  "11111 00 1 u 00 1 1111 tttt iiiiiiiiiiii",   literal(LDRSB)),
  row("LDRSH (literal)",  "11111 00 1 u 01 1 1111 tttt iiiiiiiiiiii",   literal(LDRSH)),
  row("STRB (offset)",    "11111 00 0 1 00 0 nnnn tttt iiiiiiiiiiii",   positiveOffset(STRB)),
  row("STRH (offset)",    "11111 00 0 1 01 0 nnnn tttt iiiiiiiiiiii",   positiveOffset(STRH)),
  row("STR (offset)",     "11111 00 0 1 10 0 nnnn tttt iiiiiiiiiiii",   positiveOffset(STR)),
  row("LDRB (offset)",    "11111 00 0 1 00 1 nnnn tttt iiiiiiiiiiii",   positiveOffset(LDRB)),
  row("LDRH (offset)",    "11111 00 0 1 01 1 nnnn tttt iiiiiiiiiiii",   positiveOffset(LDRH)),
  row("LDR (offset)",     "11111 00 0 1 10 1 nnnn tttt iiiiiiiiiiii",   positiveOffset(LDR)),
  row("LDRSB (offset)",   "11111 00 1 1 00 1 nnnn tttt iiiiiiiiiiii",   positiveOffset(LDRSB)),
  row("LDRSH (offset)",   "11111 00 1 1 01 1 nnnn tttt iiiiiiiiiiii",   positiveOffset(LDRSH)),
  row("STRB (indexed)",   "11111 00 0 0 00 0 nnnn tttt 1 puw iiiiiiii", indexed(STRB)),
  row("STRH (indexed)",   "11111 00 0 0 01 0 nnnn tttt 1 puw iiiiiiii", indexed(STRH)),
  row("STR (indexed)",    "11111 00 0 0 10 0 nnnn tttt 1 puw iiiiiiii", indexed(STR)),
  row("LDRB (indexed)",   "11111 00 0 0 00 1 nnnn tttt 1 puw iiiiiiii", indexed(LDRB)),
  row("LDRH (indexed)",   "11111 00 0 0 01 1 nnnn tttt 1 puw iiiiiiii", indexed(LDRH)),
  row("LDR (indexed)",    "11111 00 0 0 10 1 nnnn tttt 1 puw iiiiiiii", indexed(LDR)),
  row("LDRSB (indexed)",  "11111 00 1 0 00 1 nnnn tttt 1 puw iiiiiiii", indexed(LDRSB)),
  row("LDRSH (indexed)",  "11111 00 1 0 01 1 nnnn tttt 1 puw iiiiiiii", indexed(LDRSH)),
  row("STRB (register)",  "11111 00 0 0 00 0 nnnn tttt 000000 ii rrrr", registerOffset(STRB)),
  row("STRH (register)",  "11111 00 0 0 01 0 nnnn tttt 000000 ii rrrr", registerOffset(STRH)),
  row("STR (register)",   "11111 00 0 0 10 0 nnnn tttt 000000 ii rrrr", registerOffset(STR)),
  row("LDRB (register)",  "11111 00 0 0 00 1 nnnn tttt 000000 ii rrrr", registerOffset(LDRB)),
  row("LDRH (register)",  "11111 00 0 0 01 1 nnnn tttt 000000 ii rrrr", registerOffset(LDRH)),
  row("LDR (register)",   "11111 00 0 0 10 1 nnnn tttt 000000 ii rrrr", registerOffset(LDR)),
  row("LDRSB (register)", "11111 00 1 0 00 1 nnnn tttt 000000 ii rrrr", registerOffset(LDRSB)),
  row("LDRSH (register)", "11111 00 1 0 01 1 nnnn tttt 000000 ii rrrr", registerOffset(LDRSH)),
];
