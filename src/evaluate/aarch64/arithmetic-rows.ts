// AArch64's data processing, from the A64 encoding index of the Arm Architecture Reference Manual.
// Fields: x is sf, d is Rd, n is Rn, r is Rm or immr, s is imms, a is Ra, c the condition, k the kind of shift, and i
// the immediate.
import { type Row, row } from "../table.ts";
import { not } from "../value.ts";
import {
  adr,
  adrp,
  bitMask,
  compareIf,
  extended,
  immediate,
  increment,
  insertField,
  inverted,
  moveAndKeep,
  moveAndZero,
  moveField,
  moveInverse,
  multiply,
  multiplyLong,
  negate,
  plain,
  selectOr,
  shiftByRegister,
  shifted,
  unchanged,
  withFlags,
} from "./arithmetic.ts";
import { noEffect, orSp, reserved, unknownWithFlags } from "./registers.ts";

// biome-ignore format: a table
export const immediateRows = (): Row[] => [
  row("ADR",  "0 ll 10000 hhhhhhhhhhhhhhhhhhh ddddd", adr),
  row("ADRP", "1 ll 10000 hhhhhhhhhhhhhhhhhhh ddddd", adrp),

  row("ADD (immediate)",  "x 00 100010 h iiiiiiiiiiii nnnnn ddddd",  plain("add", immediate)),
  row("ADDS (immediate)", "x 01 100010 h iiiiiiiiiiii nnnnn ddddd",  withFlags("add", immediate)),
  row("SUB (immediate)",  "x 10 100010 h iiiiiiiiiiii nnnnn ddddd",  plain("sub", immediate)),
  row("SUBS (immediate)", "x 11 100010 h iiiiiiiiiiii nnnnn ddddd",  withFlags("sub", immediate)),
  row("ADDG, SUBG",       "1 .0 100011 0 ......00.... ..... ddddd",  (m, { d }) => m.unknownInstruction(orSp(d))),

  row("AND (immediate)",  "x 00 100100 N rrrrrr ssssss nnnnn ddddd", plain("and", bitMask)),
  row("ORR (immediate)",  "x 01 100100 N rrrrrr ssssss nnnnn ddddd", plain("or", bitMask)),
  row("EOR (immediate)",  "x 10 100100 N rrrrrr ssssss nnnnn ddddd", plain("xor", bitMask)),
  row("ANDS (immediate)", "x 11 100100 N rrrrrr ssssss nnnnn ddddd", withFlags("and", bitMask)),

  row("reserved",         "0 .. 100101 1. ................ .....",   reserved),
  row("MOVN",             "x 00 100101 hh iiiiiiiiiiiiiiii ddddd",   moveInverse),
  row("MOVZ",             "x 10 100101 hh iiiiiiiiiiiiiiii ddddd",   moveAndZero),
  row("MOVK",             "x 11 100101 hh iiiiiiiiiiiiiiii ddddd",   moveAndKeep),

  row("SBFM (32-bit)",    "0 00 100110 0 0rrrrr 0sssss nnnnn ddddd", moveField(32, "signed")),
  row("BFM (32-bit)",     "0 01 100110 0 0rrrrr 0sssss nnnnn ddddd", insertField(32)),
  row("UBFM (32-bit)",    "0 10 100110 0 0rrrrr 0sssss nnnnn ddddd", moveField(32, "unsigned")),
  row("SBFM (64-bit)",    "1 00 100110 1 rrrrrr ssssss nnnnn ddddd", moveField(64, "signed")),
  row("BFM (64-bit)",     "1 01 100110 1 rrrrrr ssssss nnnnn ddddd", insertField(64)),
  row("UBFM (64-bit)",    "1 10 100110 1 rrrrrr ssssss nnnnn ddddd", moveField(64, "unsigned")),
  row("EXTR",             ". 00 100111 . 0..... ...... ..... ddddd", (m, { d }) => m.unknownInstruction(d)),
];

// biome-ignore format: a table
export const registerRows = (): Row[] => [
  row("AND (shifted)",    "x 00 01010 kk 0 rrrrr iiiiii nnnnn ddddd",   plain("and", shifted)),
  row("BIC (shifted)",    "x 00 01010 kk 1 rrrrr iiiiii nnnnn ddddd",   plain("and", inverted)),
  row("ORR (shifted)",    "x 01 01010 kk 0 rrrrr iiiiii nnnnn ddddd",   plain("or", shifted)),
  row("ORN (shifted)",    "x 01 01010 kk 1 rrrrr iiiiii nnnnn ddddd",   plain("or", inverted)),
  row("EOR (shifted)",    "x 10 01010 kk 0 rrrrr iiiiii nnnnn ddddd",   plain("xor", shifted)),
  row("EON (shifted)",    "x 10 01010 kk 1 rrrrr iiiiii nnnnn ddddd",   plain("xor", inverted)),
  row("ANDS (shifted)",   "x 11 01010 kk 0 rrrrr iiiiii nnnnn ddddd",   withFlags("and", shifted)),
  row("BICS (shifted)",   "x 11 01010 kk 1 rrrrr iiiiii nnnnn ddddd",   withFlags("and", inverted)),

  row("reserved",         ". .. 01011 11 0 ..... ...... ..... .....",   reserved),
  row("ADD (shifted)",    "x 00 01011 kk 0 rrrrr iiiiii nnnnn ddddd",   plain("add", shifted)),
  row("ADDS (shifted)",   "x 01 01011 kk 0 rrrrr iiiiii nnnnn ddddd",   withFlags("add", shifted)),
  row("SUB (shifted)",    "x 10 01011 kk 0 rrrrr iiiiii nnnnn ddddd",   plain("sub", shifted)),
  row("SUBS (shifted)",   "x 11 01011 kk 0 rrrrr iiiiii nnnnn ddddd",   withFlags("sub", shifted)),
  row("ADD (extended)",   "x 00 01011 00 1 rrrrr ezz iii nnnnn ddddd",  plain("add", extended)),
  row("ADDS (extended)",  "x 01 01011 00 1 rrrrr ezz iii nnnnn ddddd",  withFlags("add", extended)),
  row("SUB (extended)",   "x 10 01011 00 1 rrrrr ezz iii nnnnn ddddd",  plain("sub", extended)),
  row("SUBS (extended)",  "x 11 01011 00 1 rrrrr ezz iii nnnnn ddddd",  withFlags("sub", extended)),
  row("ADC[S], SBC[S]",   ". .. 11010000 ..... 000000 ..... ddddd",     (m, { d }) => unknownWithFlags(m, d)),

  row("CCMN (register)",  "x 01 11010010 rrrrr cccc 00 nnnnn 0 ffff",   (m, f) => compareIf(m, "add", f, m.get(f.r))),
  row("CCMP (register)",  "x 11 11010010 rrrrr cccc 00 nnnnn 0 ffff",   (m, f) => compareIf(m, "sub", f, m.get(f.r))),
  row("CCMN (immediate)", "x 01 11010010 iiiii cccc 10 nnnnn 0 ffff",   (m, f) => compareIf(m, "add", f, BigInt(f.i))),
  row("CCMP (immediate)", "x 11 11010010 iiiii cccc 10 nnnnn 0 ffff",   (m, f) => compareIf(m, "sub", f, BigInt(f.i))),
  row("CSEL",             "x 00 11010100 rrrrr cccc 00 nnnnn ddddd",    selectOr(unchanged)),
  row("CSINC",            "x 00 11010100 rrrrr cccc 01 nnnnn ddddd",    selectOr(increment)),
  row("CSINV",            "x 10 11010100 rrrrr cccc 00 nnnnn ddddd",    selectOr(not)),
  row("CSNEG",            "x 10 11010100 rrrrr cccc 01 nnnnn ddddd",    selectOr(negate)),

  row("UDIV, SDIV",       ". 00 11010110 ..... 00001. ..... ddddd",     (m, { d }) => m.unknownInstruction(d)),
  row("IRG",              "1 00 11010110 ..... 000100 ..... ddddd",     (m, { d }) => m.unknownInstruction(orSp(d))),
  row("LSLV",             "x 00 11010110 rrrrr 001000 nnnnn ddddd",     shiftByRegister("shl")),
  row("LSRV",             "x 00 11010110 rrrrr 001001 nnnnn ddddd",     shiftByRegister("shr")),
  row("ASRV",             "x 00 11010110 rrrrr 001010 nnnnn ddddd",     shiftByRegister("sar")),
  row("RORV",             "x 00 11010110 rrrrr 001011 nnnnn ddddd",     shiftByRegister("ror")),
  row("GMI, PACGA, CRC32", ". 00 11010110 ..... 0..... ..... ddddd",    (m, { d }) => m.unknownInstruction(d)),
  row("RBIT, REV, CLZ",   ". 10 11010110 00000 00.... ..... ddddd",     (m, { d }) => m.unknownInstruction(d)),

  // Signing and authenticating a return address cancel out, so both are no-ops. Any other signed pointer may be
  // returned.
  row("PACIA, PACIB x30", "1 10 11010110 00001 00000. ..... 11110",     noEffect),
  row("AUTIA, AUTIB x30", "1 10 11010110 00001 00010. ..... 11110",     noEffect),
  row("XPACI x30",        "1 10 11010110 00001 010000 11111 11110",     noEffect),
  row("PAC, AUT, XPAC",   "1 10 11010110 00001 0..... ..... ddddd",     (m, { d }) => m.unknownInstruction(d)),

  row("MADD",             "x 00 11011 000 rrrrr 0 aaaaa nnnnn ddddd",   multiply("add")),
  row("MSUB",             "x 00 11011 000 rrrrr 1 aaaaa nnnnn ddddd",   multiply("sub")),
  row("SMADDL",           "1 00 11011 001 rrrrr 0 aaaaa nnnnn ddddd",   multiplyLong("add", "signed")),
  row("SMSUBL",           "1 00 11011 001 rrrrr 1 aaaaa nnnnn ddddd",   multiplyLong("sub", "signed")),
  row("UMADDL",           "1 00 11011 101 rrrrr 0 aaaaa nnnnn ddddd",   multiplyLong("add", "unsigned")),
  row("UMSUBL",           "1 00 11011 101 rrrrr 1 aaaaa nnnnn ddddd",   multiplyLong("sub", "unsigned")),
  row("SMULH, UMULH",     "1 00 11011 .10 ..... 0 11111 ..... ddddd",   (m, { d }) => m.unknownInstruction(d)),
];
