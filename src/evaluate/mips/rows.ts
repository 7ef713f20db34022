// MIPS's instructions, from "MIPS Architecture for Programmers", volume II.
// Fields: s is rs, t is rt, d is rd, i is the immediate, and l makes a branch "likely".
// Release 6's compact branches have no rows: older CPUs and Octeon mean other things by the same encodings.
import { EQ, GE, GT, LE, LO, LT, NE } from "../flags.ts";
import type { Machine } from "../machine.ts";
import { type Fields, type Row, row } from "../table.ts";
import { extend, THREAD_POINTER, unknown } from "../value.ts";
import {
  apply,
  applyOrTrap,
  at,
  branch,
  branchIf,
  callIf,
  extendSign,
  extractBits,
  HIGH,
  imm,
  insertBits,
  jumpInRegion,
  jumpToRegister,
  LOW,
  load,
  loadUnsigned,
  moveIf,
  multiply,
  nor,
  RA,
  setIf,
  shift,
  shiftPlus32,
  shiftVariable,
  store,
  trapIfEqual,
  ZERO,
} from "./semantics.ts";

const upper = (i: number) => imm(i) << 16n;
const threadPointer = (m: Machine) => extend(THREAD_POINTER, m.pointerBits);
const writesRt = (m: Machine, { t }: Fields<"t">) => m.unknownInstruction(t);
const writesHiAndLo = (m: Machine) => m.unknownInstruction(HIGH, LOW);
const writesMemory = (m: Machine) => m.unknownInstruction();

// biome-ignore format: a table
export const wordRows = (): Row[] => [
  row("ADDIU", "001001 sssss ttttt iiiiiiiiiiiiiiii", (m, { s, t, i }) => apply(m, "add", t, s, imm(i), 32)),
  row("SLTI",  "001010 sssss ttttt iiiiiiiiiiiiiiii", (m, { s, t, i }) => setIf(m, LT, t, s, imm(i))),
  row("SLTIU", "001011 sssss ttttt iiiiiiiiiiiiiiii", (m, { s, t, i }) => setIf(m, LO, t, s, imm(i))),
  row("ANDI",  "001100 sssss ttttt iiiiiiiiiiiiiiii", (m, { s, t, i }) => apply(m, "and", t, s, BigInt(i))),
  row("ORI",   "001101 sssss ttttt iiiiiiiiiiiiiiii", (m, { s, t, i }) => apply(m, "or", t, s, BigInt(i))),
  row("XORI",  "001110 sssss ttttt iiiiiiiiiiiiiiii", (m, { s, t, i }) => apply(m, "xor", t, s, BigInt(i))),
  row("LUI",   "001111 00000 ttttt iiiiiiiiiiiiiiii", (m, { t, i }) => apply(m, "add", t, ZERO, upper(i), 32)),
  row("AUI",   "001111 sssss ttttt iiiiiiiiiiiiiiii", (m, { s, t, i }) => apply(m, "add", t, s, upper(i), 32)),

  row("LB",  "100000 sssss ttttt iiiiiiiiiiiiiiii", (m, f) => load(m, f, 1)),
  row("LH",  "100001 sssss ttttt iiiiiiiiiiiiiiii", (m, f) => load(m, f, 2)),
  row("LW",  "100011 sssss ttttt iiiiiiiiiiiiiiii", (m, f) => load(m, f, 4)),
  row("LBU", "100100 sssss ttttt iiiiiiiiiiiiiiii", (m, f) => loadUnsigned(m, f, 1)),
  row("LHU", "100101 sssss ttttt iiiiiiiiiiiiiiii", (m, f) => loadUnsigned(m, f, 2)),
  row("SB",  "101000 sssss ttttt iiiiiiiiiiiiiiii", (m, f) => store(m, f, 1)),
  row("SH",  "101001 sssss ttttt iiiiiiiiiiiiiiii", (m, f) => store(m, f, 2)),
  row("SW",  "101011 sssss ttttt iiiiiiiiiiiiiiii", (m, f) => store(m, f, 4)),
  row("LWL", "100010 ..... ttttt ................", writesRt),
  row("LWR", "100110 ..... ttttt ................", writesRt),
  row("SWL", "101010 ..... ..... ................", writesMemory),
  row("SWR", "101110 ..... ..... ................", writesMemory),

  row("J",         "000010 iiiiiiiiiiiiiiiiiiiiiiiiii",     (m, { i }) => jumpInRegion(m, i, ZERO)),
  row("JAL",       "000011 iiiiiiiiiiiiiiiiiiiiiiiiii",     (m, { i }) => jumpInRegion(m, i, RA)),
  row("JR",        "000000 sssss 00000 00000 .0000 001000", (m, { s }) => jumpToRegister(m, s, ZERO)),
  row("JALR",      "000000 sssss 00000 ddddd .0000 001001", (m, { s, d }) => jumpToRegister(m, s, d)),
  row("BEQ[L]",    "0l0100 sssss ttttt iiiiiiiiiiiiiiii",   (m, f) => branchIf(m, EQ, f, f.t)),
  row("BNE[L]",    "0l0101 sssss ttttt iiiiiiiiiiiiiiii",   (m, f) => branchIf(m, NE, f, f.t)),
  row("BLEZ[L]",   "0l0110 sssss 00000 iiiiiiiiiiiiiiii",   (m, f) => branchIf(m, LE, f)),
  row("BGTZ[L]",   "0l0111 sssss 00000 iiiiiiiiiiiiiiii",   (m, f) => branchIf(m, GT, f)),
  row("BLTZ[L]",   "000001 sssss 000l0 iiiiiiiiiiiiiiii",   (m, f) => branchIf(m, LT, f)),
  row("BGEZ[L]",   "000001 sssss 000l1 iiiiiiiiiiiiiiii",   (m, f) => branchIf(m, GE, f)),
  row("BLTZAL[L]", "000001 sssss 100l0 iiiiiiiiiiiiiiii",   (m, f) => callIf(m, LT, f)),
  row("BGEZAL[L]", "000001 sssss 100l1 iiiiiiiiiiiiiiii",   (m, f) => callIf(m, GE, f)),

  row("SLL",   "000000 00000 ttttt ddddd iiiii 000000", (m, f) => shift(m, "shl", f, 32)),
  row("SRL",   "000000 00000 ttttt ddddd iiiii 000010", (m, f) => shift(m, "shr", f, 32)),
  row("ROTR",  "000000 00001 ttttt ddddd iiiii 000010", (m, f) => shift(m, "ror", f, 32)),
  row("SRA",   "000000 00000 ttttt ddddd iiiii 000011", (m, f) => shift(m, "sar", f, 32)),
  row("SLLV",  "000000 sssss ttttt ddddd 00000 000100", (m, f) => shiftVariable(m, "shl", f, 32)),
  row("SRLV",  "000000 sssss ttttt ddddd 00000 000110", (m, f) => shiftVariable(m, "shr", f, 32)),
  row("ROTRV", "000000 sssss ttttt ddddd 00001 000110", (m, f) => shiftVariable(m, "ror", f, 32)),
  row("SRAV",  "000000 sssss ttttt ddddd 00000 000111", (m, f) => shiftVariable(m, "sar", f, 32)),

  row("ADD",    "000000 sssss ttttt ddddd 00000 100000", (m, f) => applyOrTrap(m, "add", f, 32)),
  row("ADDU",   "000000 sssss ttttt ddddd 00000 100001", (m, { d, s, t }) => apply(m, "add", d, s, m.get(t), 32)),
  row("SUB",    "000000 sssss ttttt ddddd 00000 100010", (m, f) => applyOrTrap(m, "sub", f, 32)),
  row("SUBU",   "000000 sssss ttttt ddddd 00000 100011", (m, { d, s, t }) => apply(m, "sub", d, s, m.get(t), 32)),
  row("AND",    "000000 sssss ttttt ddddd 00000 100100", (m, { d, s, t }) => apply(m, "and", d, s, m.get(t))),
  row("OR",     "000000 sssss ttttt ddddd 00000 100101", (m, { d, s, t }) => apply(m, "or", d, s, m.get(t))),
  row("XOR",    "000000 sssss ttttt ddddd 00000 100110", (m, { d, s, t }) => apply(m, "xor", d, s, m.get(t))),
  row("NOR",    "000000 sssss ttttt ddddd 00000 100111", nor),
  row("SLT",    "000000 sssss ttttt ddddd 00000 101010", (m, { d, s, t }) => setIf(m, LT, d, s, m.get(t))),
  row("SLTU",   "000000 sssss ttttt ddddd 00000 101011", (m, { d, s, t }) => setIf(m, LO, d, s, m.get(t))),
  row("MOVZ",   "000000 sssss ttttt ddddd 00000 001010", (m, f) => moveIf(m, EQ, f)),
  row("MOVN",   "000000 sssss ttttt ddddd 00000 001011", (m, f) => moveIf(m, NE, f)),
  row("SELEQZ", "000000 sssss ttttt ddddd 00000 110101", (m, f) => moveIf(m, EQ, f, ZERO)),
  row("SELNEZ", "000000 sssss ttttt ddddd 00000 110111", (m, f) => moveIf(m, NE, f, ZERO)),

  row("MUL",     "011100 sssss ttttt ddddd 00000 000010", multiply),
  row("MULT[U]", "000000 ..... ..... 00000 00000 01100.", writesHiAndLo),
  row("DIV[U]",  "000000 ..... ..... 00000 00000 01101.", writesHiAndLo),
  row("MFHI",    "000000 00000 00000 ddddd 00000 010000", (m, { d }) => m.set(d, m.get(HIGH))),
  row("MTHI",    "000000 sssss 00000 00000 00000 010001", (m, { s }) => m.set(HIGH, m.get(s))),
  row("MFLO",    "000000 00000 00000 ddddd 00000 010010", (m, { d }) => m.set(d, m.get(LOW))),
  row("MTLO",    "000000 sssss 00000 00000 00000 010011", (m, { s }) => m.set(LOW, m.get(s))),

  // Of a bit field, l is the lowest bit, h the highest, and w the width less one.
  row("EXT", "011111 sssss ttttt wwwww lllll 000000", (m, f) => extractBits(m, f, f.l, f.w + 1, 32)),
  row("INS", "011111 sssss ttttt hhhhh lllll 000100", (m, f) => insertBits(m, f, f.l, f.h, 32)),
  row("SEB", "011111 00000 ttttt ddddd 10000 100000", (m, f) => extendSign(m, f, 8)),
  row("SEH", "011111 00000 ttttt ddddd 11000 100000", (m, f) => extendSign(m, f, 16)),

  row("RDHWR (ULR)", "011111 00000 ttttt 11101 00000 111011", (m, { t }) => m.set(t, threadPointer(m))),
  row("RDHWR",       "011111 00000 ttttt ..... 00000 111011", writesRt),
  row("SYNC",        "000000 00000 00000 00000 ..... 001111", () => {}),
  row("BREAK",       "000000 .................... 001101",    (m) => m.trap()),
  row("TEQ",         "000000 sssss ttttt .......... 110100",  trapIfEqual),
];

// biome-ignore format: a table
export const doublewordRows = (): Row[] => [
  row("DADDIU", "011001 sssss ttttt iiiiiiiiiiiiiiii", (m, { s, t, i }) => apply(m, "add", t, s, imm(i))),
  row("LWU",    "100111 sssss ttttt iiiiiiiiiiiiiiii", (m, f) => loadUnsigned(m, f, 4)),
  row("LD",     "110111 sssss ttttt iiiiiiiiiiiiiiii", (m, f) => load(m, f, 8)),
  row("SD",     "111111 sssss ttttt iiiiiiiiiiiiiiii", (m, f) => store(m, f, 8)),
  row("LDL",    "011010 ..... ttttt ................", writesRt),
  row("LDR",    "011011 ..... ttttt ................", writesRt),
  row("SDL",    "101100 ..... ..... ................", writesMemory),
  row("SDR",    "101101 ..... ..... ................", writesMemory),

  row("DADD",     "000000 sssss ttttt ddddd 00000 101100", (m, f) => applyOrTrap(m, "add", f)),
  row("DADDU",    "000000 sssss ttttt ddddd 00000 101101", (m, { d, s, t }) => apply(m, "add", d, s, m.get(t))),
  row("DSUB",     "000000 sssss ttttt ddddd 00000 101110", (m, f) => applyOrTrap(m, "sub", f)),
  row("DSUBU",    "000000 sssss ttttt ddddd 00000 101111", (m, { d, s, t }) => apply(m, "sub", d, s, m.get(t))),
  row("DMULT[U]", "000000 ..... ..... 00000 00000 01110.", writesHiAndLo),
  row("DDIV[U]",  "000000 ..... ..... 00000 00000 01111.", writesHiAndLo),

  row("DSLL",    "000000 00000 ttttt ddddd iiiii 111000", (m, f) => shift(m, "shl", f)),
  row("DSRL",    "000000 00000 ttttt ddddd iiiii 111010", (m, f) => shift(m, "shr", f)),
  row("DROTR",   "000000 00001 ttttt ddddd iiiii 111010", (m, f) => shift(m, "ror", f)),
  row("DSRA",    "000000 00000 ttttt ddddd iiiii 111011", (m, f) => shift(m, "sar", f)),
  row("DSLL32",  "000000 00000 ttttt ddddd iiiii 111100", (m, f) => shiftPlus32(m, "shl", f)),
  row("DSRL32",  "000000 00000 ttttt ddddd iiiii 111110", (m, f) => shiftPlus32(m, "shr", f)),
  row("DROTR32", "000000 00001 ttttt ddddd iiiii 111110", (m, f) => shiftPlus32(m, "ror", f)),
  row("DSRA32",  "000000 00000 ttttt ddddd iiiii 111111", (m, f) => shiftPlus32(m, "sar", f)),
  row("DSLLV",   "000000 sssss ttttt ddddd 00000 010100", (m, f) => shiftVariable(m, "shl", f)),
  row("DSRLV",   "000000 sssss ttttt ddddd 00000 010110", (m, f) => shiftVariable(m, "shr", f)),
  row("DROTRV",  "000000 sssss ttttt ddddd 00001 010110", (m, f) => shiftVariable(m, "ror", f)),
  row("DSRAV",   "000000 sssss ttttt ddddd 00000 010111", (m, f) => shiftVariable(m, "sar", f)),

  row("DEXTM", "011111 sssss ttttt wwwww lllll 000001", (m, f) => extractBits(m, f, f.l, f.w + 1 + 32)),
  row("DEXTU", "011111 sssss ttttt wwwww lllll 000010", (m, f) => extractBits(m, f, f.l + 32, f.w + 1)),
  row("DEXT",  "011111 sssss ttttt wwwww lllll 000011", (m, f) => extractBits(m, f, f.l, f.w + 1)),
  row("DINSM", "011111 sssss ttttt hhhhh lllll 000101", (m, f) => insertBits(m, f, f.l, f.h + 32)),
  row("DINSU", "011111 sssss ttttt hhhhh lllll 000110", (m, f) => insertBits(m, f, f.l + 32, f.h + 32)),
  row("DINS",  "011111 sssss ttttt hhhhh lllll 000111", (m, f) => insertBits(m, f, f.l, f.h)),
];

// Floating-point registers are not modelled, so a value taken from one is unknown. `fmt` is S or D.
// biome-ignore format: a table
export const floatRows = (): Row[] => [
  row("LWC1",             "110001 sssss ..... iiiiiiiiiiiiiiii",   (m, f) => m.loadUnmodelled(at(m, f), 4)),
  row("LDC1",             "110101 sssss ..... iiiiiiiiiiiiiiii",   (m, f) => m.loadUnmodelled(at(m, f), 8)),
  row("SWC1",             "111001 sssss ..... iiiiiiiiiiiiiiii",   (m, f) => m.storeUnmodelled(at(m, f), 4)),
  row("SDC1",             "111101 sssss ..... iiiiiiiiiiiiiiii",   (m, f) => m.storeUnmodelled(at(m, f), 8)),
  row("MFC1",             "010001 00000 ttttt ..... 00000000000",  (m, { t }) => m.set(t, unknown())),
  row("DMFC1",            "010001 00001 ttttt ..... 00000000000",  (m, { t }) => m.set(t, unknown())),
  row("CFC1",             "010001 00010 ttttt ..... 00000000000",  (m, { t }) => m.set(t, unknown())),
  row("MFHC1",            "010001 00011 ttttt ..... 00000000000",  (m, { t }) => m.set(t, unknown())),
  row("MTC1",             "010001 00100 ..... ..... 00000000000",  () => {}),
  row("DMTC1",            "010001 00101 ..... ..... 00000000000",  () => {}),
  row("CTC1",             "010001 00110 ..... ..... 00000000000",  () => {}),
  row("MTHC1",            "010001 00111 ..... ..... 00000000000",  () => {}),
  row("BC1F[L], BC1T[L]", "010001 01000 ... l . iiiiiiiiiiiiiiii", (m, f) => branch(m, m.decide(undefined), f)),

  row("ADD, SUB, MUL, DIV.fmt",  "010001 1000. ..... ..... ..... 0000..", () => {}),
  row("SQRT, ABS, MOV, NEG.fmt", "010001 1000. 00000 ..... ..... 0001..", () => {}),
  row("C.cond.fmt",              "010001 1000. ..... ..... ...00 11....", () => {}),
  row("other operations.fmt",    "010001 1000. ..... ..... ..... ......", () => {}),
];
