// AArch64's floating-point and vector arithmetic, which matters only where it reaches a general register or the flags.
import type { Machine } from "../machine.ts";
import { type Row, row } from "../table.ts";
import { forget, forgetFlags, noEffect, orSp, unknownWithFlags } from "./registers.ts";

function forgetWithFlags(m: Machine, register: number): void {
  forget(m, register);
  forgetFlags(m);
}

// biome-ignore format: a table
export const vectorRows = (): Row[] => [
  row("SCVTF, UCVTF (integer)",  ".00 11110 .. 1 00 01. 000000 ..... .....", noEffect),
  row("FMOV (from general)",     ".00 11110 .. 1 0. 111 000000 ..... .....", noEffect),
  row("FJCVTZS",                 "000 11110 01 1 11 110 000000 ..... ddddd", (m, { d }) => forgetWithFlags(m, d)),
  row("FCVT, FMOV (to general)", ".00 11110 .. 1 .. ... 000000 ..... ddddd", (m, { d }) => forget(m, d)),
  row("FCVTZ[SU] (fixed-point)", ".00 11110 .. 0 11 00. ...... ..... ddddd", (m, { d }) => forget(m, d)),
  row("FCMP, FCMPE",             "000 11110 .. 1 .....  001000 ..... ..000", forgetFlags),
  row("FCCMP, FCCMPE",           "000 11110 .. 1 .....  ....01 ..... .....", forgetFlags),
  row("SMOV, UMOV",              "0.0 01110 00 0 .....  001.11 ..... ddddd", (m, { d }) => forget(m, d)),
  row("other SIMD and FP",       "... .111. .. . .....  ...... ..... .....", noEffect),

  // Compilers zero SVE's registers with the first two.
  row("PFALSE",                  "00100101 00 011000 111001 00000 0....", noEffect),
  row("DUP (immediate)",         "00100101 .. 111000 11.... ..... .....", noEffect),
  row("ADDVL, ADDPL, RDVL",      "00000100 .. 1..... 01010. ..... ddddd", (m, f) => m.unknownInstruction(orSp(f.d))),
  row("CNT, INC, DEC (scalar)",  "00000100 .. 1..... 111... ..... ddddd", (m, { d }) => m.unknownInstruction(d)),
  row("CNTP, INCP, DECP",        "00100101 .. 10.... 10.... ..... ddddd", (m, { d }) => m.unknownInstruction(d)),
  row("[C]LASTA, [C]LASTB",      "00000101 .. 1.000. 101... ..... ddddd", (m, { d }) => m.unknownInstruction(d)),
  row("other SVE",               "...0010. .. ...... ...... ..... .....", (m) => unknownWithFlags(m)),
];
