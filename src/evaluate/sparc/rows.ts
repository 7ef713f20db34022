// SPARC's instructions, from "The SPARC Architecture Manual", versions 8 and 9.
// Fields: d is rd, s is rs1, o is the second operand (see `operand`), i is a displacement, a is the annul bit, and c is
// a condition, or the bit that makes arithmetic set the codes.
import { signed } from "../bits.ts";
import { EQ, GE, GT, LE, LT, NE } from "../flags.ts";
import { type Row, row } from "../table.ts";
import { branchOnCodes, branchOnRegister, relative, returnFromWindow, transfer } from "./control.ts";
import { ICC, O7, restoreWindow, saveWindow, sum, write, XCC } from "./registers.ts";
import {
  addAcrossWindows,
  apply,
  applyInverted,
  load,
  loadPair,
  loadSigned,
  moveOnCodes,
  moveOnRegister,
  multiply,
  notModelled,
  shiftExtended,
  shiftWord,
  store,
  storePair,
} from "./semantics.ts";

// biome-ignore format: a table
export const v8Rows = (): Row[] => [
  row("SETHI",   "00 ddddd 100 iiiiiiiiiiiiiiiiiiiiii",  (m, { d, i }) => write(m, d, BigInt(i) << 10n)),
  row("UNIMP",   "00 ..... 000 ......................",  (m) => m.trap()),
  row("Bicc",    "00 a cccc 010 iiiiiiiiiiiiiiiiiiiiii", (m, f) => branchOnCodes(m, f, signed(f.i, 22), ICC)),
  row("FBfcc",   "00 a cccc 110 iiiiiiiiiiiiiiiiiiiiii", (m, f) => branchOnCodes(m, f, signed(f.i, 22))),
  row("CALL",    "01 iiiiiiiiiiiiiiiiiiiiiiiiiiiiii",    (m, { i }) => transfer(m, relative(m, signed(i, 30)), O7)),
  row("JMPL",    "10 ddddd 111000 sssss oooooooooooooo", (m, f) => transfer(m, sum(m, f), f.d)),
  row("SAVE",    "10 ddddd 111100 sssss oooooooooooooo", (m, f) => addAcrossWindows(m, saveWindow, f)),
  row("RESTORE", "10 ddddd 111101 sssss oooooooooooooo", (m, f) => addAcrossWindows(m, restoreWindow, f)),
  // This asks the system to put the windows on the stack, where ours already are.
  row("TA 3", "10 01000 111010 00000 10000000000011", () => {}),

  row("ADD[cc]",  "10 ddddd 0c0000 sssss oooooooooooooo",    (m, f) => apply(m, "add", f)),
  row("AND[cc]",  "10 ddddd 0c0001 sssss oooooooooooooo",    (m, f) => apply(m, "and", f)),
  row("OR[cc]",   "10 ddddd 0c0010 sssss oooooooooooooo",    (m, f) => apply(m, "or", f)),
  row("XOR[cc]",  "10 ddddd 0c0011 sssss oooooooooooooo",    (m, f) => apply(m, "xor", f)),
  row("SUB[cc]",  "10 ddddd 0c0100 sssss oooooooooooooo",    (m, f) => apply(m, "sub", f)),
  row("ANDN[cc]", "10 ddddd 0c0101 sssss oooooooooooooo",    (m, f) => applyInverted(m, "and", f)),
  row("ORN[cc]",  "10 ddddd 0c0110 sssss oooooooooooooo",    (m, f) => applyInverted(m, "or", f)),
  row("XNOR[cc]", "10 ddddd 0c0111 sssss oooooooooooooo",    (m, f) => applyInverted(m, "xor", f)),
  row("ADDX[cc]", "10 ddddd 0c1000 ..... ..............",    notModelled),
  row("UMUL[cc]", "10 ddddd 0c1010 ..... ..............",    notModelled),
  row("SMUL[cc]", "10 ddddd 0c1011 ..... ..............",    notModelled),
  row("SUBX[cc]", "10 ddddd 0c1100 ..... ..............",    notModelled),
  row("SLL",      "10 ddddd 100101 sssss o 0 ....... ooooo", (m, f) => shiftWord(m, "shl", f)),
  row("SRL",      "10 ddddd 100110 sssss o 0 ....... ooooo", (m, f) => shiftWord(m, "shr", f)),
  row("SRA",      "10 ddddd 100111 sssss o 0 ....... ooooo", (m, f) => shiftWord(m, "sar", f)),

  row("LD",   "11 ddddd 000000 sssss oooooooooooooo", (m, f) => load(m, f, 4)),
  row("LDUB", "11 ddddd 000001 sssss oooooooooooooo", (m, f) => load(m, f, 1)),
  row("LDUH", "11 ddddd 000010 sssss oooooooooooooo", (m, f) => load(m, f, 2)),
  row("LDD",  "11 dddd0 000011 sssss oooooooooooooo", loadPair),
  row("ST",   "11 ddddd 000100 sssss oooooooooooooo", (m, f) => store(m, f, 4)),
  row("STB",  "11 ddddd 000101 sssss oooooooooooooo", (m, f) => store(m, f, 1)),
  row("STH",  "11 ddddd 000110 sssss oooooooooooooo", (m, f) => store(m, f, 2)),
  row("STD",  "11 dddd0 000111 sssss oooooooooooooo", storePair),
  row("LDSB", "11 ddddd 001001 sssss oooooooooooooo", (m, f) => loadSigned(m, f, 1)),
  row("LDSH", "11 ddddd 001010 sssss oooooooooooooo", (m, f) => loadSigned(m, f, 2)),

  // Floating-point registers are not modelled, so a value taken from one is unknown.
  row("LDF",   "11 ..... 100000 sssss oooooooooooooo", (m, f) => m.loadUnmodelled(sum(m, f), 4)),
  row("LDDF",  "11 ..... 100011 sssss oooooooooooooo", (m, f) => m.loadUnmodelled(sum(m, f), 8)),
  row("STF",   "11 ..... 100100 sssss oooooooooooooo", (m, f) => m.storeUnmodelled(sum(m, f), 4)),
  row("STDF",  "11 ..... 100111 sssss oooooooooooooo", (m, f) => m.storeUnmodelled(sum(m, f), 8)),
  row("FPop1", "10 ..... 110100 ..... ......... .....", () => {}),
  row("FPop2", "10 ..... 110101 ..... ......... .....", () => {}),
];

// 32-bit programs use these too.
// biome-ignore format: a table
export const v9Rows = (): Row[] => [
  row("BPcc (icc)", "00 a cccc 001 00 . iiiiiiiiiiiiiiiiiii", (m, f) => branchOnCodes(m, f, signed(f.i, 19), ICC)),
  row("BPcc (xcc)", "00 a cccc 001 10 . iiiiiiiiiiiiiiiiiii", (m, f) => branchOnCodes(m, f, signed(f.i, 19), XCC)),
  row("FBPfcc",     "00 a cccc 101 .. . iiiiiiiiiiiiiiiiiii", (m, f) => branchOnCodes(m, f, signed(f.i, 19))),
  row("RETURN",     "10 00000 111001 sssss oooooooooooooo",   returnFromWindow),
  row("FLUSHW",     "10 00000 101011 00000 00000000000000",   () => {}),
  row("RDPC",       "10 ddddd 101000 00101 00000000000000",   (m, { d }) => write(m, d, m.pc)),

  row("BRZ",   "00 a 0 001 011 ii . sssss iiiiiiiiiiiiii", (m, f) => branchOnRegister(m, EQ, f, signed(f.i, 16))),
  row("BRLEZ", "00 a 0 010 011 ii . sssss iiiiiiiiiiiiii", (m, f) => branchOnRegister(m, LE, f, signed(f.i, 16))),
  row("BRLZ",  "00 a 0 011 011 ii . sssss iiiiiiiiiiiiii", (m, f) => branchOnRegister(m, LT, f, signed(f.i, 16))),
  row("BRNZ",  "00 a 0 101 011 ii . sssss iiiiiiiiiiiiii", (m, f) => branchOnRegister(m, NE, f, signed(f.i, 16))),
  row("BRGZ",  "00 a 0 110 011 ii . sssss iiiiiiiiiiiiii", (m, f) => branchOnRegister(m, GT, f, signed(f.i, 16))),
  row("BRGEZ", "00 a 0 111 011 ii . sssss iiiiiiiiiiiiii", (m, f) => branchOnRegister(m, GE, f, signed(f.i, 16))),

  row("MOVcc (icc)", "10 ddddd 101100 1 cccc o 00 ooooooooooo", (m, f) => moveOnCodes(m, f, ICC)),
  row("MOVcc (xcc)", "10 ddddd 101100 1 cccc o 10 ooooooooooo", (m, f) => moveOnCodes(m, f, XCC)),
  row("MOVcc (fcc)", "10 ddddd 101100 0 cccc o .. ooooooooooo", (m, f) => moveOnCodes(m, f)),
  row("MOVRZ",       "10 ddddd 101111 sssss o 001 oooooooooo",  (m, f) => moveOnRegister(m, EQ, f)),
  row("MOVRLEZ",     "10 ddddd 101111 sssss o 010 oooooooooo",  (m, f) => moveOnRegister(m, LE, f)),
  row("MOVRLZ",      "10 ddddd 101111 sssss o 011 oooooooooo",  (m, f) => moveOnRegister(m, LT, f)),
  row("MOVRNZ",      "10 ddddd 101111 sssss o 101 oooooooooo",  (m, f) => moveOnRegister(m, NE, f)),
  row("MOVRGZ",      "10 ddddd 101111 sssss o 110 oooooooooo",  (m, f) => moveOnRegister(m, GT, f)),
  row("MOVRGEZ",     "10 ddddd 101111 sssss o 111 oooooooooo",  (m, f) => moveOnRegister(m, GE, f)),

  row("MULX", "10 ddddd 001001 sssss oooooooooooooo",    multiply),
  row("SLLX", "10 ddddd 100101 sssss o 1 ...... oooooo", (m, f) => shiftExtended(m, "shl", f)),
  row("SRLX", "10 ddddd 100110 sssss o 1 ...... oooooo", (m, f) => shiftExtended(m, "shr", f)),
  row("SRAX", "10 ddddd 100111 sssss o 1 ...... oooooo", (m, f) => shiftExtended(m, "sar", f)),
  row("LDSW", "11 ddddd 001000 sssss oooooooooooooo",    (m, f) => loadSigned(m, f, 4)),
  row("LDX",  "11 ddddd 001011 sssss oooooooooooooo",    (m, f) => load(m, f, 8)),
  row("STX",  "11 ddddd 001110 sssss oooooooooooooo",    (m, f) => store(m, f, 8)),

  // Of the VIS extension, with which compilers zero registers.
  row("FZERO[S]", "10 ..... 110110 00000 00110000. 00000", () => {}),
];
