// Thumb's 16-bit instructions, from the T32 encodings of the Arm Architecture Reference Manual.
// Fields: d is Rd, n is Rn, r is Rm, t is Rt, i is the immediate, c the condition, and l the list of registers.
import { bit, signed } from "../bits.ts";
import { ALWAYS, EQ, GT, HI } from "../flags.ts";
import type { Machine } from "../machine.ts";
import { type Fields, type Row, row } from "../table.ts";
import { add, extend, isKnown, truncate, type Value } from "../value.ts";
import {
  ADC,
  ADD,
  AND,
  ASR,
  BIC,
  calculate,
  compare,
  EOR,
  LSL,
  LSR,
  MOV,
  MUL,
  MVN,
  type Operator,
  ORR,
  ROR,
  RSB,
  SBC,
  SUB,
  shiftByConstant,
} from "./arithmetic.ts";
import {
  DB,
  IA,
  LDR,
  LDRB,
  LDRH,
  LDRSB,
  LDRSH,
  type MemoryOp,
  moveMultiple,
  registersIn,
  STR,
  STRB,
  STRH,
} from "./moves.ts";
import {
  branch,
  call,
  isInItBlock,
  jumpTo,
  LR,
  noEffect,
  PC,
  read,
  readBase,
  readWithPc,
  refuseInItBlock,
  relative,
  SP,
  setItState,
  THUMB_BIT,
  write,
  writes,
  writeWithPc,
} from "./registers.ts";

/** These set the flags, except in an IT block. */
function operate(m: Machine, operator: Operator, d: number, a: Value, b: Value): void {
  write(m, d, calculate(m, operator, !isInItBlock(m), a, b));
}

function inPlace(operator: Operator) {
  return (m: Machine, { r, d }: Fields<"r" | "d">) => operate(m, operator, d, read(m, d), read(m, r));
}

function test(operator: Operator) {
  return (m: Machine, { r, n }: Fields<"r" | "n">) => compare(m, operator, read(m, n), read(m, r));
}

function shiftByImmediate(operator: Operator) {
  return (m: Machine, { i, r, d }: Fields<"i" | "r" | "d">) =>
    operate(m, MOV, d, 0n, shiftByConstant(operator, read(m, r), i));
}

function moveWithFlags(m: Machine, { r, d }: Fields<"r" | "d">): void {
  refuseInItBlock(m);
  operate(m, MOV, d, 0n, read(m, r));
}

/** Arithmetic on the program counter stays in Thumb. */
function writeHigh(m: Machine, d: number, value: Value): void {
  writeWithPc(m, d, d === PC && isKnown(value) ? value | THUMB_BIT : value);
}

function addHigh(m: Machine, { r, d }: Fields<"r" | "d">): void {
  if (d === PC && r === PC) m.unpredictable();
  writeHigh(m, d, add(readWithPc(m, d), readWithPc(m, r), 32));
}

const at = (m: Machine, base: number, offset: Value | number) => add(readBase(m, base), offset, 32);

function registerOffset(memoryOp: MemoryOp) {
  return (m: Machine, { r, n, t }: Fields<"r" | "n" | "t">) => memoryOp(m, t, at(m, n, read(m, r)));
}

function storeMultiple(m: Machine, { n, l }: Fields<"n" | "l">): void {
  moveMultiple(m, STR, registersIn(l), IA, n, 1);
}

function loadMultiple(m: Machine, { n, l }: Fields<"n" | "l">): void {
  moveMultiple(m, LDR, registersIn(l), IA, n, bit(l, n) ? 0 : 1);
}

function push(m: Machine, { x, l }: Fields<"x" | "l">): void {
  moveMultiple(m, STR, registersIn(l | (x << LR)), DB, SP, 1);
}

function pop(m: Machine, { x, l }: Fields<"x" | "l">): void {
  moveMultiple(m, LDR, registersIn(l | (x << PC)), IA, SP, 1);
}

function branchOnRegister(wanted: "zero" | "nonzero") {
  return (m: Machine, { i, n }: Fields<"i" | "n">) => {
    refuseInItBlock(m);
    const value = read(m, n);
    if (m.decide(isKnown(value) ? (value === 0n) === (wanted === "zero") : undefined)) branch(m, relative(m, 2 * i));
  };
}

/** For the conditions from `first` on. Codes 14 and 15 encode other instructions, so B<c> is split over three rows. */
function branchIf(first: number) {
  return (m: Machine, { c, i }: Fields<"c" | "i">) => {
    refuseInItBlock(m);
    if (m.conditionHolds(first + c)) branch(m, relative(m, 2 * signed(i, 8)));
  };
}

/** The IT instruction. `k` is its mask, which ends at the lowest set bit. The condition AL cannot have an "else". */
function ifThen(m: Machine, { c, k }: Fields<"c" | "k">): void {
  refuseInItBlock(m);
  const hasElse = !Number.isInteger(Math.log2(k));
  if (c > ALWAYS || (c === ALWAYS && hasElse)) m.unpredictable();
  setItState(m, (c << 4) | k);
}

// biome-ignore format: a table
export const narrowRows = (): Row[] => [
  row("MOVS (register)", "000 00 00000 rrr ddd",   moveWithFlags),
  row("LSL (immediate)", "000 00 iiiii rrr ddd",   shiftByImmediate(LSL)),
  row("LSR (immediate)", "000 01 iiiii rrr ddd",   shiftByImmediate(LSR)),
  row("ASR (immediate)", "000 10 iiiii rrr ddd",   shiftByImmediate(ASR)),
  row("ADD (register)",  "000 11 0 0 rrr nnn ddd", (m, { r, n, d }) => operate(m, ADD, d, read(m, n), read(m, r))),
  row("SUB (register)",  "000 11 0 1 rrr nnn ddd", (m, { r, n, d }) => operate(m, SUB, d, read(m, n), read(m, r))),
  row("ADD (3 bits)",    "000 11 1 0 iii nnn ddd", (m, { i, n, d }) => operate(m, ADD, d, read(m, n), BigInt(i))),
  row("SUB (3 bits)",    "000 11 1 1 iii nnn ddd", (m, { i, n, d }) => operate(m, SUB, d, read(m, n), BigInt(i))),
  row("MOV (immediate)", "001 00 ddd iiiiiiii",    (m, { d, i }) => operate(m, MOV, d, 0n, BigInt(i))),
  row("CMP (immediate)", "001 01 nnn iiiiiiii",    (m, { n, i }) => compare(m, SUB, read(m, n), BigInt(i))),
  row("ADD (8 bits)",    "001 10 ddd iiiiiiii",    (m, { d, i }) => operate(m, ADD, d, read(m, d), BigInt(i))),
  row("SUB (8 bits)",    "001 11 ddd iiiiiiii",    (m, { d, i }) => operate(m, SUB, d, read(m, d), BigInt(i))),

  row("AND",            "010000 0000 rrr ddd",  inPlace(AND)),
  row("EOR",            "010000 0001 rrr ddd",  inPlace(EOR)),
  row("LSL",            "010000 0010 rrr ddd",  inPlace(LSL)),
  row("LSR",            "010000 0011 rrr ddd",  inPlace(LSR)),
  row("ASR",            "010000 0100 rrr ddd",  inPlace(ASR)),
  row("ADC",            "010000 0101 rrr ddd",  inPlace(ADC)),
  row("SBC",            "010000 0110 rrr ddd",  inPlace(SBC)),
  row("ROR",            "010000 0111 rrr ddd",  inPlace(ROR)),
  row("TST",            "010000 1000 rrr nnn",  test(AND)),
  row("RSB #0",         "010000 1001 nnn ddd",  (m, { n, d }) => operate(m, RSB, d, read(m, n), 0n)),
  row("CMP",            "010000 1010 rrr nnn",  test(SUB)),
  row("CMN",            "010000 1011 rrr nnn",  test(ADD)),
  row("ORR",            "010000 1100 rrr ddd",  inPlace(ORR)),
  row("MUL",            "010000 1101 rrr ddd",  inPlace(MUL)),
  row("BIC",            "010000 1110 rrr ddd",  inPlace(BIC)),
  row("MVN",            "010000 1111 rrr ddd",  inPlace(MVN)),
  row("ADD (high)",     "010001 00 d rrrr ddd", addHigh),
  row("CMP (high)",     "010001 01 n rrrr nnn", test(SUB)),
  row("MOV (high)",     "010001 10 d rrrr ddd", (m, { d, r }) => writeHigh(m, d, readWithPc(m, r))),
  row("BX",             "010001 11 0 rrrr 000", (m, { r }) => jumpTo(m, readWithPc(m, r))),
  row("BLX (register)", "010001 11 1 rrrr 000", (m, { r }) => call(m, read(m, r))),

  row("LDR (literal)",    "01001 ttt iiiiiiii",   (m, { t, i }) => LDR(m, t, at(m, PC, 4 * i))),
  row("STR (register)",   "0101 000 rrr nnn ttt", registerOffset(STR)),
  row("STRH (register)",  "0101 001 rrr nnn ttt", registerOffset(STRH)),
  row("STRB (register)",  "0101 010 rrr nnn ttt", registerOffset(STRB)),
  row("LDRSB (register)", "0101 011 rrr nnn ttt", registerOffset(LDRSB)),
  row("LDR (register)",   "0101 100 rrr nnn ttt", registerOffset(LDR)),
  row("LDRH (register)",  "0101 101 rrr nnn ttt", registerOffset(LDRH)),
  row("LDRB (register)",  "0101 110 rrr nnn ttt", registerOffset(LDRB)),
  row("LDRSH (register)", "0101 111 rrr nnn ttt", registerOffset(LDRSH)),
  row("STR (immediate)",  "0110 0 iiiii nnn ttt", (m, { i, n, t }) => STR(m, t, at(m, n, 4 * i))),
  row("LDR (immediate)",  "0110 1 iiiii nnn ttt", (m, { i, n, t }) => LDR(m, t, at(m, n, 4 * i))),
  row("STRB (immediate)", "0111 0 iiiii nnn ttt", (m, { i, n, t }) => STRB(m, t, at(m, n, i))),
  row("LDRB (immediate)", "0111 1 iiiii nnn ttt", (m, { i, n, t }) => LDRB(m, t, at(m, n, i))),
  row("STRH (immediate)", "1000 0 iiiii nnn ttt", (m, { i, n, t }) => STRH(m, t, at(m, n, 2 * i))),
  row("LDRH (immediate)", "1000 1 iiiii nnn ttt", (m, { i, n, t }) => LDRH(m, t, at(m, n, 2 * i))),
  row("STR (SP)",         "1001 0 ttt iiiiiiii",  (m, { t, i }) => STR(m, t, at(m, SP, 4 * i))),
  row("LDR (SP)",         "1001 1 ttt iiiiiiii",  (m, { t, i }) => LDR(m, t, at(m, SP, 4 * i))),
  row("STM",              "1100 0 nnn llllllll",  storeMultiple),
  row("LDM",              "1100 1 nnn llllllll",  loadMultiple),
  row("PUSH",             "1011 0 10 x llllllll", push),
  row("POP",              "1011 1 10 x llllllll", pop),

  row("ADR",           "1010 0 ddd iiiiiiii",  (m, { d, i }) => write(m, d, at(m, PC, 4 * i))),
  row("ADD (from SP)", "1010 1 ddd iiiiiiii",  (m, { d, i }) => write(m, d, at(m, SP, 4 * i))),
  row("ADD (to SP)",   "1011 0000 0 iiiiiii",  (m, { i }) => write(m, SP, at(m, SP, 4 * i))),
  row("SUB (from SP)", "1011 0000 1 iiiiiii",  (m, { i }) => write(m, SP, at(m, SP, -4 * i))),
  row("SXTH",          "1011 0010 00 rrr ddd", (m, { r, d }) => write(m, d, extend(read(m, r), 16))),
  row("SXTB",          "1011 0010 01 rrr ddd", (m, { r, d }) => write(m, d, extend(read(m, r), 8))),
  row("UXTH",          "1011 0010 10 rrr ddd", (m, { r, d }) => write(m, d, truncate(read(m, r), 16))),
  row("UXTB",          "1011 0010 11 rrr ddd", (m, { r, d }) => write(m, d, truncate(read(m, r), 8))),
  row("REV, REV16",    "1011 1010 0. ... ddd", (m, { d }) => writes(m, d)),
  row("REVSH",         "1011 1010 11 ... ddd", (m, { d }) => writes(m, d)),

  row("CBZ",           "1011 0 0 i 1 iiiii nnn", branchOnRegister("zero")),
  row("CBNZ",          "1011 1 0 i 1 iiiii nnn", branchOnRegister("nonzero")),
  row("BKPT",          "1011 1110 ........",     (m) => m.trap()),
  row("NOP and hints", "1011 1111 .... 0000",    noEffect),
  row("IT",            "1011 1111 cccc kkkk",    ifThen),
  row("B (EQ to VC)",  "1101 0ccc iiiiiiii",     branchIf(EQ)),
  row("B (HI to LT)",  "1101 10cc iiiiiiii",     branchIf(HI)),
  row("B (GT, LE)",    "1101 110c iiiiiiii",     branchIf(GT)),
  row("UDF",           "1101 1110 ........",     (m) => m.trap()),
  row("B",             "11100 iiiiiiiiiii",      (m, { i }) => branch(m, relative(m, 2 * signed(i, 11)))),
];
