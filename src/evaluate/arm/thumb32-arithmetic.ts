// Thumb-2's data processing, from the T32 encodings of the Arm Architecture Reference Manual.
// Fields: d is Rd, n is Rn, r is Rm, a is Ra, i is the immediate, k the kind of shift, and s sets the flags.
import { field } from "../bits.ts";
import type { Machine } from "../machine.ts";
import { type Fields, type Row, row } from "../table.ts";
import { compute, type Operation, type Value } from "../value.ts";
import {
  ADC,
  ADD,
  AND,
  ASR,
  BIC,
  calculate,
  compare,
  EOR,
  extendAndAdd,
  extractField,
  insertField,
  LSL,
  LSR,
  MOV,
  MVN,
  moveTop,
  multiplyAnd,
  type Operator,
  ORN,
  ORR,
  product,
  ROR,
  RSB,
  SBC,
  SUB,
  shift,
  shiftByConstant,
  shiftOf,
} from "./arithmetic.ts";
import { PC, read, readBase, readWithPc, write, writes } from "./registers.ts";

/** Gives an instruction's second operand. */
type Form<Letters extends string> = (m: Machine, fields: Fields<Letters>) => Value;

const register: Form<"r"> = (m, { r }) => read(m, r);
const shifted: Form<"i" | "k" | "r"> = (m, { i, k, r }) => shiftByConstant(shiftOf(k), read(m, r), i);

const REPEATS = [0x00000001, 0x00010001, 0x01000100, 0x01010101];
const TOP_OF_BYTE = 0x80;

/** The manual's T32ExpandImm: a byte that is repeated, or else rotated. */
function expanded(m: Machine, { i }: Fields<"i">): Value {
  const byte = field(i, 0, 8);
  const repeat = REPEATS[field(i, 8, 4)];
  if (repeat === undefined) return shift(ROR, BigInt(byte | TOP_OF_BYTE), BigInt(field(i, 7, 5)));
  if (byte === 0 && i !== 0) m.unpredictable();
  return BigInt(byte * repeat);
}

function operate<Letters extends string>(operator: Operator, form: Form<Letters>) {
  return (m: Machine, fields: Fields<Letters | "s" | "d"> & Partial<Fields<"n">>) => {
    const { s, n, d } = fields;
    const a = n === undefined ? 0n : read(m, n);
    write(m, d, calculate(m, operator, s === 1, a, form(m, fields)));
  };
}

function test<Letters extends string>(operator: Operator, form: Form<Letters>) {
  return (m: Machine, fields: Fields<Letters | "n">) => compare(m, operator, read(m, fields.n), form(m, fields));
}

/**
 * clang assembles the canister's `sub rX, pc, #8` like this, though the manual calls it unpredictable. We follow qemu,
 * which reads the program counter as any other operand does, without aligning it.
 */
function fromPc(operator: Operator) {
  return (m: Machine, fields: Fields<"i" | "d">) =>
    write(m, fields.d, calculate(m, operator, false, readWithPc(m, PC), expanded(m, fields)));
}

function plain(operation: Operation) {
  return (m: Machine, { i, n, d }: Fields<"i" | "n" | "d">) =>
    write(m, d, compute(operation, readBase(m, n), BigInt(i), 32));
}

const half = ({ h, i }: Fields<"h" | "i">) => (h << 12) | i;

// biome-ignore format: a table
export const arithmeticRows = (): Row[] => [
  row("TST (immediate)", "11110 i 0 0000 1 nnnn 0 iii 1111 iiiiiiii", test(AND, expanded)),
  row("AND (immediate)", "11110 i 0 0000 s nnnn 0 iii dddd iiiiiiii", operate(AND, expanded)),
  row("BIC (immediate)", "11110 i 0 0001 s nnnn 0 iii dddd iiiiiiii", operate(BIC, expanded)),
  row("MOV (immediate)", "11110 i 0 0010 s 1111 0 iii dddd iiiiiiii", operate(MOV, expanded)),
  row("ORR (immediate)", "11110 i 0 0010 s nnnn 0 iii dddd iiiiiiii", operate(ORR, expanded)),
  row("MVN (immediate)", "11110 i 0 0011 s 1111 0 iii dddd iiiiiiii", operate(MVN, expanded)),
  row("ORN (immediate)", "11110 i 0 0011 s nnnn 0 iii dddd iiiiiiii", operate(ORN, expanded)),
  row("TEQ (immediate)", "11110 i 0 0100 1 nnnn 0 iii 1111 iiiiiiii", test(EOR, expanded)),
  row("EOR (immediate)", "11110 i 0 0100 s nnnn 0 iii dddd iiiiiiii", operate(EOR, expanded)),
  row("CMN (immediate)", "11110 i 0 1000 1 nnnn 0 iii 1111 iiiiiiii", test(ADD, expanded)),
  row("ADD (from PC)",   "11110 i 0 1000 0 1111 0 iii dddd iiiiiiii", fromPc(ADD)),
  row("ADD (immediate)", "11110 i 0 1000 s nnnn 0 iii dddd iiiiiiii", operate(ADD, expanded)),
  row("ADC (immediate)", "11110 i 0 1010 s nnnn 0 iii dddd iiiiiiii", operate(ADC, expanded)),
  row("SBC (immediate)", "11110 i 0 1011 s nnnn 0 iii dddd iiiiiiii", operate(SBC, expanded)),
  row("CMP (immediate)", "11110 i 0 1101 1 nnnn 0 iii 1111 iiiiiiii", test(SUB, expanded)),
  row("SUB (from PC)",   "11110 i 0 1101 0 1111 0 iii dddd iiiiiiii", fromPc(SUB)),
  row("SUB (immediate)", "11110 i 0 1101 s nnnn 0 iii dddd iiiiiiii", operate(SUB, expanded)),
  row("RSB (immediate)", "11110 i 0 1110 s nnnn 0 iii dddd iiiiiiii", operate(RSB, expanded)),

  row("TST (register)", "11101 0 1 0000 1 nnnn 0 iii 1111 ii kk rrrr", test(AND, shifted)),
  row("AND (register)", "11101 0 1 0000 s nnnn 0 iii dddd ii kk rrrr", operate(AND, shifted)),
  row("BIC (register)", "11101 0 1 0001 s nnnn 0 iii dddd ii kk rrrr", operate(BIC, shifted)),
  row("MOV (register)", "11101 0 1 0010 s 1111 0 iii dddd ii kk rrrr", operate(MOV, shifted)),
  row("ORR (register)", "11101 0 1 0010 s nnnn 0 iii dddd ii kk rrrr", operate(ORR, shifted)),
  row("MVN (register)", "11101 0 1 0011 s 1111 0 iii dddd ii kk rrrr", operate(MVN, shifted)),
  row("ORN (register)", "11101 0 1 0011 s nnnn 0 iii dddd ii kk rrrr", operate(ORN, shifted)),
  row("TEQ (register)", "11101 0 1 0100 1 nnnn 0 iii 1111 ii kk rrrr", test(EOR, shifted)),
  row("EOR (register)", "11101 0 1 0100 s nnnn 0 iii dddd ii kk rrrr", operate(EOR, shifted)),
  row("CMN (register)", "11101 0 1 1000 1 nnnn 0 iii 1111 ii kk rrrr", test(ADD, shifted)),
  row("ADD (register)", "11101 0 1 1000 s nnnn 0 iii dddd ii kk rrrr", operate(ADD, shifted)),
  row("ADC (register)", "11101 0 1 1010 s nnnn 0 iii dddd ii kk rrrr", operate(ADC, shifted)),
  row("SBC (register)", "11101 0 1 1011 s nnnn 0 iii dddd ii kk rrrr", operate(SBC, shifted)),
  row("CMP (register)", "11101 0 1 1101 1 nnnn 0 iii 1111 ii kk rrrr", test(SUB, shifted)),
  row("SUB (register)", "11101 0 1 1101 s nnnn 0 iii dddd ii kk rrrr", operate(SUB, shifted)),
  row("RSB (register)", "11101 0 1 1110 s nnnn 0 iii dddd ii kk rrrr", operate(RSB, shifted)),

  row("ADDW, ADR",    "11110 i 1 0000 0 nnnn 0 iii dddd iiiiiiii",   plain("add")),
  row("SUBW, ADR",    "11110 i 1 0101 0 nnnn 0 iii dddd iiiiiiii",   plain("sub")),
  row("MOVW",         "11110 i 1 0010 0 hhhh 0 iii dddd iiiiiiii",   (m, f) => write(m, f.d, BigInt(half(f)))),
  row("MOVT",         "11110 i 1 0110 0 hhhh 0 iii dddd iiiiiiii",   (m, f) => moveTop(m, f.d, half(f))),
  row("SBFX",         "11110 0 1 1010 0 nnnn 0 lll dddd ll 0 wwwww", extractField("signed")),
  row("UBFX",         "11110 0 1 1110 0 nnnn 0 lll dddd ll 0 wwwww", extractField("unsigned")),
  row("BFI, BFC",     "11110 0 1 1011 0 nnnn 0 lll dddd ll 0 hhhhh", insertField),
  row("SSAT, USAT",   "11110 0 1 1.0. 0 .... 0 ... dddd .. 0 .....", (m, { d }) => writes(m, d)),
  row("PKHBT, PKHTB", "11101 0 1 0110 0 .... 0 ... dddd .. . 0....", (m, { d }) => writes(m, d)),

  row("LSL (register)",     "11111 0100 00s nnnn 1111 dddd 0000 rrrr", operate(LSL, register)),
  row("LSR (register)",     "11111 0100 01s nnnn 1111 dddd 0000 rrrr", operate(LSR, register)),
  row("ASR (register)",     "11111 0100 10s nnnn 1111 dddd 0000 rrrr", operate(ASR, register)),
  row("ROR (register)",     "11111 0100 11s nnnn 1111 dddd 0000 rrrr", operate(ROR, register)),
  row("SXTAH, SXTH",        "11111 0100 000 nnnn 1111 dddd 10bb rrrr", extendAndAdd(16, "signed")),
  row("UXTAH, UXTH",        "11111 0100 001 nnnn 1111 dddd 10bb rrrr", extendAndAdd(16, "unsigned")),
  row("SXTAB, SXTB",        "11111 0100 100 nnnn 1111 dddd 10bb rrrr", extendAndAdd(8, "signed")),
  row("UXTAB, UXTB",        "11111 0100 101 nnnn 1111 dddd 10bb rrrr", extendAndAdd(8, "unsigned")),
  row("SXTAB16, UXTAB16",   "11111 0100 01. .... 1111 dddd 10.. ....", (m, { d }) => writes(m, d)),
  row("REV, CLZ, UADD8...", "11111 0101 ... .... 1111 dddd .... ....", (m, { d }) => writes(m, d)),
  row("MUL",                "11111 0110 000 nnnn 1111 dddd 0000 rrrr", (m, f) => write(m, f.d, product(m, f))),
  row("MLA",                "11111 0110 000 nnnn aaaa dddd 0000 rrrr", multiplyAnd("add")),
  row("MLS",                "11111 0110 000 nnnn aaaa dddd 0001 rrrr", multiplyAnd("sub")),
  row("SMULxy, SMMUL...",   "11111 0110 ... .... .... dddd 00.. ....", (m, { d }) => writes(m, d)),
  row("SDIV, UDIV",         "11111 0111 0.1 .... 1111 dddd 1111 ....", (m, { d }) => writes(m, d)),
  row("UMULL, SMLAL...",    "11111 0111 ... .... llll hhhh .... ....", (m, { l, h }) => writes(m, l, h)),
];
