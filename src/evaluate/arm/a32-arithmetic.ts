// A32's data processing, from the Arm Architecture Reference Manual. The top four bits are the condition.
// Fields: d is Rd, n is Rn, r is Rm, q is Rs, a is Ra, i is the immediate, k the kind of shift, and s sets the flags.
import type { Machine } from "../machine.ts";
import { type Fields, type Row, row } from "../table.ts";
import type { Value } from "../value.ts";
import {
  ADC,
  ADD,
  AND,
  BIC,
  calculate,
  compare,
  EOR,
  extendAndAdd,
  extractField,
  insertField,
  MOV,
  MUL,
  MVN,
  moveTop,
  multiplyAnd,
  type Operator,
  ORR,
  ROR,
  RSB,
  RSC,
  SBC,
  SUB,
  shift,
  shiftByConstant,
  shiftOf,
} from "./arithmetic.ts";
import { forgetFlags, PC, read, readWithPc, write, writes, writeWithPc } from "./registers.ts";

/** Gives an instruction's second operand. */
type Form<Letters extends string> = (m: Machine, fields: Fields<Letters>) => Value;

const rotated: Form<"b" | "i"> = (_, { b, i }) => shift(ROR, BigInt(i), BigInt(2 * b));
const shifted: Form<"i" | "k" | "r"> = (m, { i, k, r }) => shiftByConstant(shiftOf(k), readWithPc(m, r), i);

/** In this form, no register at all may be the program counter. */
const shiftedByRegister: Form<"q" | "k" | "r"> = (m, fields) => {
  if (Object.values(fields).includes(PC)) m.unpredictable();
  return shift(shiftOf(fields.k), read(m, fields.r), read(m, fields.q));
};

function operate<Letters extends string>(operator: Operator, form: Form<Letters>) {
  return (m: Machine, fields: Fields<Letters | "s" | "d"> & Partial<Fields<"n">>) => {
    const { s, n, d } = fields;
    const isExceptionReturn = s && d === PC;
    if (isExceptionReturn) m.unpredictable();
    const a = n === undefined ? 0n : readWithPc(m, n);
    writeWithPc(m, d, calculate(m, operator, s === 1, a, form(m, fields)));
  };
}

function test<Letters extends string>(operator: Operator, form: Form<Letters>) {
  return (m: Machine, fields: Fields<Letters | "n">) => compare(m, operator, readWithPc(m, fields.n), form(m, fields));
}

function multiply(m: Machine, { s, d, r, n }: Fields<"s" | "d" | "r" | "n">): void {
  write(m, d, calculate(m, MUL, s === 1, read(m, n), read(m, r)));
}

function multiplyLong(m: Machine, { s, h, l }: Fields<"s" | "h" | "l">): void {
  writes(m, h, l);
  if (s) forgetFlags(m);
}

// biome-ignore format: a table
export const arithmeticRows = (): Row[] => [
  row("AND (immediate)", ".... 001 0000 s nnnn dddd bbbb iiiiiiii", operate(AND, rotated)),
  row("EOR (immediate)", ".... 001 0001 s nnnn dddd bbbb iiiiiiii", operate(EOR, rotated)),
  row("SUB (immediate)", ".... 001 0010 s nnnn dddd bbbb iiiiiiii", operate(SUB, rotated)),
  row("RSB (immediate)", ".... 001 0011 s nnnn dddd bbbb iiiiiiii", operate(RSB, rotated)),
  row("ADD (immediate)", ".... 001 0100 s nnnn dddd bbbb iiiiiiii", operate(ADD, rotated)),
  row("ADC (immediate)", ".... 001 0101 s nnnn dddd bbbb iiiiiiii", operate(ADC, rotated)),
  row("SBC (immediate)", ".... 001 0110 s nnnn dddd bbbb iiiiiiii", operate(SBC, rotated)),
  row("RSC (immediate)", ".... 001 0111 s nnnn dddd bbbb iiiiiiii", operate(RSC, rotated)),
  row("TST (immediate)", ".... 001 1000 1 nnnn 0000 bbbb iiiiiiii", test(AND, rotated)),
  row("TEQ (immediate)", ".... 001 1001 1 nnnn 0000 bbbb iiiiiiii", test(EOR, rotated)),
  row("CMP (immediate)", ".... 001 1010 1 nnnn 0000 bbbb iiiiiiii", test(SUB, rotated)),
  row("CMN (immediate)", ".... 001 1011 1 nnnn 0000 bbbb iiiiiiii", test(ADD, rotated)),
  row("ORR (immediate)", ".... 001 1100 s nnnn dddd bbbb iiiiiiii", operate(ORR, rotated)),
  row("MOV (immediate)", ".... 001 1101 s 0000 dddd bbbb iiiiiiii", operate(MOV, rotated)),
  row("BIC (immediate)", ".... 001 1110 s nnnn dddd bbbb iiiiiiii", operate(BIC, rotated)),
  row("MVN (immediate)", ".... 001 1111 s 0000 dddd bbbb iiiiiiii", operate(MVN, rotated)),

  row("AND (register)", ".... 000 0000 s nnnn dddd iiiii kk 0 rrrr", operate(AND, shifted)),
  row("EOR (register)", ".... 000 0001 s nnnn dddd iiiii kk 0 rrrr", operate(EOR, shifted)),
  row("SUB (register)", ".... 000 0010 s nnnn dddd iiiii kk 0 rrrr", operate(SUB, shifted)),
  row("RSB (register)", ".... 000 0011 s nnnn dddd iiiii kk 0 rrrr", operate(RSB, shifted)),
  row("ADD (register)", ".... 000 0100 s nnnn dddd iiiii kk 0 rrrr", operate(ADD, shifted)),
  row("ADC (register)", ".... 000 0101 s nnnn dddd iiiii kk 0 rrrr", operate(ADC, shifted)),
  row("SBC (register)", ".... 000 0110 s nnnn dddd iiiii kk 0 rrrr", operate(SBC, shifted)),
  row("RSC (register)", ".... 000 0111 s nnnn dddd iiiii kk 0 rrrr", operate(RSC, shifted)),
  row("TST (register)", ".... 000 1000 1 nnnn 0000 iiiii kk 0 rrrr", test(AND, shifted)),
  row("TEQ (register)", ".... 000 1001 1 nnnn 0000 iiiii kk 0 rrrr", test(EOR, shifted)),
  row("CMP (register)", ".... 000 1010 1 nnnn 0000 iiiii kk 0 rrrr", test(SUB, shifted)),
  row("CMN (register)", ".... 000 1011 1 nnnn 0000 iiiii kk 0 rrrr", test(ADD, shifted)),
  row("ORR (register)", ".... 000 1100 s nnnn dddd iiiii kk 0 rrrr", operate(ORR, shifted)),
  row("MOV (register)", ".... 000 1101 s 0000 dddd iiiii kk 0 rrrr", operate(MOV, shifted)),
  row("BIC (register)", ".... 000 1110 s nnnn dddd iiiii kk 0 rrrr", operate(BIC, shifted)),
  row("MVN (register)", ".... 000 1111 s 0000 dddd iiiii kk 0 rrrr", operate(MVN, shifted)),

  row("AND (register-shifted)", ".... 000 0000 s nnnn dddd qqqq 0 kk 1 rrrr", operate(AND, shiftedByRegister)),
  row("EOR (register-shifted)", ".... 000 0001 s nnnn dddd qqqq 0 kk 1 rrrr", operate(EOR, shiftedByRegister)),
  row("SUB (register-shifted)", ".... 000 0010 s nnnn dddd qqqq 0 kk 1 rrrr", operate(SUB, shiftedByRegister)),
  row("RSB (register-shifted)", ".... 000 0011 s nnnn dddd qqqq 0 kk 1 rrrr", operate(RSB, shiftedByRegister)),
  row("ADD (register-shifted)", ".... 000 0100 s nnnn dddd qqqq 0 kk 1 rrrr", operate(ADD, shiftedByRegister)),
  row("ADC (register-shifted)", ".... 000 0101 s nnnn dddd qqqq 0 kk 1 rrrr", operate(ADC, shiftedByRegister)),
  row("SBC (register-shifted)", ".... 000 0110 s nnnn dddd qqqq 0 kk 1 rrrr", operate(SBC, shiftedByRegister)),
  row("RSC (register-shifted)", ".... 000 0111 s nnnn dddd qqqq 0 kk 1 rrrr", operate(RSC, shiftedByRegister)),
  row("TST (register-shifted)", ".... 000 1000 1 nnnn 0000 qqqq 0 kk 1 rrrr", test(AND, shiftedByRegister)),
  row("TEQ (register-shifted)", ".... 000 1001 1 nnnn 0000 qqqq 0 kk 1 rrrr", test(EOR, shiftedByRegister)),
  row("CMP (register-shifted)", ".... 000 1010 1 nnnn 0000 qqqq 0 kk 1 rrrr", test(SUB, shiftedByRegister)),
  row("CMN (register-shifted)", ".... 000 1011 1 nnnn 0000 qqqq 0 kk 1 rrrr", test(ADD, shiftedByRegister)),
  row("ORR (register-shifted)", ".... 000 1100 s nnnn dddd qqqq 0 kk 1 rrrr", operate(ORR, shiftedByRegister)),
  row("MOV (register-shifted)", ".... 000 1101 s 0000 dddd qqqq 0 kk 1 rrrr", operate(MOV, shiftedByRegister)),
  row("BIC (register-shifted)", ".... 000 1110 s nnnn dddd qqqq 0 kk 1 rrrr", operate(BIC, shiftedByRegister)),
  row("MVN (register-shifted)", ".... 000 1111 s 0000 dddd qqqq 0 kk 1 rrrr", operate(MVN, shiftedByRegister)),

  row("MOVW",        ".... 0011 0000 iiii dddd iiiiiiiiiiii",    (m, { d, i }) => write(m, d, BigInt(i))),
  row("MOVT",        ".... 0011 0100 iiii dddd iiiiiiiiiiii",    (m, { d, i }) => moveTop(m, d, i)),
  row("MUL",         ".... 0000 000 s dddd 0000 rrrr 1001 nnnn", multiply),
  row("MLA",         ".... 0000 001 s dddd aaaa rrrr 1001 nnnn", multiplyAnd("add")),
  row("MLS",         ".... 0000 011 0 dddd aaaa rrrr 1001 nnnn", multiplyAnd("sub")),
  row("SXTAB, SXTB", ".... 0110 1010 nnnn dddd bb 00 0111 rrrr", extendAndAdd(8, "signed")),
  row("SXTAH, SXTH", ".... 0110 1011 nnnn dddd bb 00 0111 rrrr", extendAndAdd(16, "signed")),
  row("UXTAB, UXTB", ".... 0110 1110 nnnn dddd bb 00 0111 rrrr", extendAndAdd(8, "unsigned")),
  row("UXTAH, UXTH", ".... 0110 1111 nnnn dddd bb 00 0111 rrrr", extendAndAdd(16, "unsigned")),
  row("SBFX",        ".... 0111 101 wwwww dddd lllll 101 nnnn",  extractField("signed")),
  row("UBFX",        ".... 0111 111 wwwww dddd lllll 101 nnnn",  extractField("unsigned")),
  row("BFI, BFC",    ".... 0111 110 hhhhh dddd lllll 001 nnnn",  insertField),

  row("UMAAL",                ".... 0000 0100 hhhh llll .... 1001 ....", (m, { h, l }) => writes(m, h, l)),
  row("[US]MULL, [US]MLAL",   ".... 0000 1..s hhhh llll .... 1001 ....", multiplyLong),
  row("SMLALxy",              ".... 0001 0100 hhhh llll .... 1..0 ....", (m, { h, l }) => writes(m, h, l)),
  row("SMULxy, SMLAxy",       ".... 0001 0..0 dddd .... .... 1..0 ....", (m, { d }) => writes(m, d)),
  row("CLZ",                  ".... 0001 0110 1111 dddd 1111 0001 ....", (m, { d }) => writes(m, d)),
  row("QADD, QSUB, CRC32",    ".... 0001 0..0 .... dddd 00.0 010. ....", (m, { d }) => writes(m, d)),
  row("REV, SSAT, UADD8...",  ".... 0110 .... .... dddd .... ...1 ....", (m, { d }) => writes(m, d)),
  row("SMLALD, SMLSLD",       ".... 0111 0100 hhhh llll .... 0..1 ....", (m, { h, l }) => writes(m, h, l)),
  row("SDIV, UDIV, SMMUL...", ".... 0111 0... dddd .... .... ...1 ....", (m, { d }) => writes(m, d)),
];
