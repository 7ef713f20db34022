// Thumb-2's branches and hints, from the T32 encodings of the Arm Architecture Reference Manual.
// Fields: c is the condition, n is Rn, and r is Rm. A distance is in s, j (J1), k (J2) and i.
import { signed } from "../bits.ts";
import { EQ, GT, HI } from "../flags.ts";
import type { Machine } from "../machine.ts";
import { type Fields, type Row, row } from "../table.ts";
import { add, compute, unknown } from "../value.ts";
import {
  branch,
  call,
  IP,
  noEffect,
  PC,
  read,
  readBase,
  readWithPc,
  refuseInItBlock,
  relative,
  write,
  writes,
} from "./registers.ts";

type Distance = Fields<"s" | "j" | "k" | "i">;

/** S:I1:I2:imm10:imm11:0, where I1 and I2 say whether J1 and J2 are the same as S. */
export function farDistance({ s, j, k, i }: Distance): number {
  const i1 = j === s ? 1 : 0;
  const i2 = k === s ? 1 : 0;
  return 2 * signed((s << 23) | (i1 << 22) | (i2 << 21) | i, 24);
}

/** S:J2:J1:imm6:imm11:0 */
function nearDistance({ s, j, k, i }: Distance): number {
  return 2 * signed((s << 19) | (k << 18) | (j << 17) | i, 20);
}

/** BLX (immediate). Its `i` counts words, whereas BL's counts halfwords. */
function callA32(m: Machine, fields: Distance): void {
  call(m, add(readBase(m, PC), farDistance({ ...fields, i: 2 * fields.i }), 32));
}

/** For the conditions from `first` on. Codes 14 and 15 encode other instructions, so B<c> is split over three rows. */
function branchIf(first: number) {
  return (m: Machine, fields: Distance & Fields<"c">) => {
    refuseInItBlock(m);
    if (m.conditionHolds(first + fields.c)) branch(m, relative(m, nearDistance(fields)));
  };
}

function branchByTable(size: number) {
  return (m: Machine, { n, r }: Fields<"n" | "r">) => {
    const halfwords = m.load(add(readWithPc(m, n), compute("mul", read(m, r), BigInt(size), 32), 32), size);
    branch(m, relative(m, add(halfwords, halfwords, 32)));
  };
}

// biome-ignore format: a table
export const controlRows = (): Row[] => [
  row("BL",              "11110 s iiiiiiiiii 11 j 1 k iiiiiiiiiii",  (m, f) => call(m, relative(m, farDistance(f)))),
  row("BLX (immediate)", "11110 s iiiiiiiiii 11 j 0 k iiiiiiiiii 0", callA32),
  row("B",               "11110 s iiiiiiiiii 10 j 1 k iiiiiiiiiii",  (m, f) => branch(m, relative(m, farDistance(f)))),
  row("B (EQ to VC)",    "11110 s 0ccc iiiiii 10 j 0 k iiiiiiiiiii", branchIf(EQ)),
  row("B (HI to LT)",    "11110 s 10cc iiiiii 10 j 0 k iiiiiiiiiii", branchIf(HI)),
  row("B (GT, LE)",      "11110 s 110c iiiiii 10 j 0 k iiiiiiiiiii", branchIf(GT)),
  row("TBB",             "11101 00 0110 1 nnnn 1111 0000 0000 rrrr", branchByTable(1)),
  row("TBH",             "11101 00 0110 1 nnnn 1111 0000 0001 rrrr", branchByTable(2)),

  // Armv8.1-M signs a return address by keeping a code in r12.
  row("PACBTI, PAC",           "11110 0111 010 1111 1000 0000 000. 1101", (m) => write(m, IP, unknown(32))),
  row("NOP, BTI, AUT...",      "11110 0111 010 1111 1000 0000 .... ....", noEffect),
  row("CLREX",                 "11110 0111 011 1111 1000 1111 0010 1111", noEffect),
  row("DSB, DMB",              "11110 0111 011 1111 1000 1111 010. ....", noEffect),
  row("ISB",                   "11110 0111 011 1111 1000 1111 0110 ....", noEffect),
  row("SB",                    "11110 0111 011 1111 1000 1111 0111 0000", noEffect),
  row("MRS",                   "11110 0111 110 1111 1000 dddd 0000 0000", (m, { d }) => writes(m, d)),
  row("UDF",                   "11110 1111 111 .... 1010 .... .... ....", (m) => m.trap()),
  row("SIMD data processing",  "111.1 111. ... .... .... .... .... ....", noEffect),
  row("VSEL, VRINT, VCVTA...", "11111 110. ... .... .... 101. ...0 ....", (m) => writes(m)),
];
