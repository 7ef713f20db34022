// RISC-V's 16-bit instructions, from the RVC listings of the Unprivileged ISA manual.
// Fields: d is rd, s is rs1, t is rs2, and i is the immediate.
import { signed } from "../bits.ts";
import { EQ, NE } from "../flags.ts";
import type { Machine } from "../machine.ts";
import { type Row, row } from "../table.ts";
import {
  apply,
  at,
  branchIf,
  jumpBy,
  jumpTo,
  load,
  offset,
  RA,
  SP,
  shift,
  signedOffset,
  write,
  ZERO,
} from "./semantics.ts";

/** A field of three bits names one of the registers from x8 up. */
const x = (field: number) => 8 + field;
const imm = (i: number) => BigInt(signed(i, 6));
const branch = (i: number) => signedOffset(i, "8|4:3|7:6|2:1|5");
const jump = (i: number) => signedOffset(i, "11|4|9:8|10|6|7|3:1|5");
const word = (m: Machine, s: number, i: number) => at(m, x(s), offset(i, "5:3|2|6"));
const double = (m: Machine, s: number, i: number) => at(m, x(s), offset(i, "5:3|7:6"));
const stack = (m: Machine, i: number, order: string) => at(m, SP, offset(i, order));
const reserved = (m: Machine) => m.unknownInstruction();

// biome-ignore format: a table
export const compressedRows = (): Row[] => [
  row("illegal",    "000 00000000 000 00",    (m) => m.trap()),
  row("reserved",   "000 00000000 ... 00",    reserved),
  row("C.ADDI4SPN", "000 iiiiiiii ddd 00",    (m, { d, i }) => write(m, x(d), stack(m, i, "5:4|9:6|2|3"))),
  row("C.FLD",      "001 iii sss ii ... 00",  (m, { s, i }) => m.loadUnmodelled(double(m, s, i), 8)),
  row("C.LW",       "010 iii sss ii ddd 00",  (m, { d, s, i }) => load(m, x(d), word(m, s, i), 4)),
  row("C.FSD",      "101 iii sss ii ... 00",  (m, { s, i }) => m.storeUnmodelled(double(m, s, i), 8)),
  row("C.SW",       "110 iii sss ii ttt 00",  (m, { s, t, i }) => m.store(word(m, s, i), 4, m.get(x(t)))),

  row("C.ADDI",     "000 i ddddd iiiii 01",   (m, { d, i }) => apply(m, "add", d, d, imm(i))),
  row("C.LI",       "010 i ddddd iiiii 01",   (m, { d, i }) => write(m, d, imm(i))),
  row("reserved",   "011 0 ..... 00000 01",   reserved),
  row("C.ADDI16SP", "011 i 00010 iiiii 01",   (m, { i }) => write(m, SP, at(m, SP, signedOffset(i, "9|4|6|8:7|5")))),
  row("C.LUI",      "011 i ddddd iiiii 01",   (m, { d, i }) => write(m, d, imm(i) << 12n)),
  row("C.ANDI",     "100 i 10 ddd iiiii 01",  (m, { d, i }) => apply(m, "and", x(d), x(d), imm(i))),
  row("C.SUB",      "100 0 11 ddd 00 ttt 01", (m, { d, t }) => apply(m, "sub", x(d), x(d), m.get(x(t)))),
  row("C.XOR",      "100 0 11 ddd 01 ttt 01", (m, { d, t }) => apply(m, "xor", x(d), x(d), m.get(x(t)))),
  row("C.OR",       "100 0 11 ddd 10 ttt 01", (m, { d, t }) => apply(m, "or", x(d), x(d), m.get(x(t)))),
  row("C.AND",      "100 0 11 ddd 11 ttt 01", (m, { d, t }) => apply(m, "and", x(d), x(d), m.get(x(t)))),
  row("C.J",        "101 iiiiiiiiiii 01",     (m, { i }) => jumpBy(m, ZERO, jump(i))),
  row("C.BEQZ",     "110 iii sss iiiii 01",   (m, { s, i }) => branchIf(m, EQ, x(s), ZERO, branch(i))),
  row("C.BNEZ",     "111 iii sss iiiii 01",   (m, { s, i }) => branchIf(m, NE, x(s), ZERO, branch(i))),

  row("C.FLDSP",    "001 i ..... iiiii 10",   (m, { i }) => m.loadUnmodelled(stack(m, i, "5|4:3|8:6"), 8)),
  row("reserved",   "010 . 00000 ..... 10",   reserved),
  row("C.LWSP",     "010 i ddddd iiiii 10",   (m, { d, i }) => load(m, d, stack(m, i, "5|4:2|7:6"), 4)),
  row("reserved",   "100 0 00000 00000 10",   reserved),
  row("C.JR",       "100 0 sssss 00000 10",   (m, { s }) => jumpTo(m, ZERO, m.get(s))),
  row("C.MV",       "100 0 ddddd ttttt 10",   (m, { d, t }) => write(m, d, m.get(t))),
  row("C.EBREAK",   "100 1 00000 00000 10",   (m) => m.trap()),
  row("C.JALR",     "100 1 sssss 00000 10",   (m, { s }) => jumpTo(m, RA, m.get(s))),
  row("C.ADD",      "100 1 ddddd ttttt 10",   (m, { d, t }) => apply(m, "add", d, d, m.get(t))),
  row("C.FSDSP",    "101 iiiiii ..... 10",    (m, { i }) => m.storeUnmodelled(stack(m, i, "5:3|8:6"), 8)),
  row("C.SWSP",     "110 iiiiii ttttt 10",    (m, { t, i }) => m.store(stack(m, i, "5:2|7:6"), 4, m.get(t))),
];

// biome-ignore format: a table
export const compressed32Rows = (): Row[] => [
  row("C.FLW",      "011 iii sss ii ... 00",  (m, { s, i }) => m.loadUnmodelled(word(m, s, i), 4)),
  row("C.FSW",      "111 iii sss ii ... 00",  (m, { s, i }) => m.storeUnmodelled(word(m, s, i), 4)),
  row("C.JAL",      "001 iiiiiiiiiii 01",     (m, { i }) => jumpBy(m, RA, jump(i))),
  row("C.SRLI",     "100 0 00 ddd iiiii 01",  (m, { d, i }) => shift(m, "shr", x(d), x(d), BigInt(i))),
  row("C.SRAI",     "100 0 01 ddd iiiii 01",  (m, { d, i }) => shift(m, "sar", x(d), x(d), BigInt(i))),
  row("C.SLLI",     "000 0 ddddd iiiii 10",   (m, { d, i }) => shift(m, "shl", d, d, BigInt(i))),
  row("C.FLWSP",    "011 i ..... iiiii 10",   (m, { i }) => m.loadUnmodelled(stack(m, i, "5|4:2|7:6"), 4)),
  row("C.FSWSP",    "111 iiiiii ..... 10",    (m, { i }) => m.storeUnmodelled(stack(m, i, "5:2|7:6"), 4)),
];

// biome-ignore format: a table
export const compressed64Rows = (): Row[] => [
  row("C.LD",       "011 iii sss ii ddd 00",  (m, { d, s, i }) => load(m, x(d), double(m, s, i), 8)),
  row("C.SD",       "111 iii sss ii ttt 00",  (m, { s, t, i }) => m.store(double(m, s, i), 8, m.get(x(t)))),
  row("reserved",   "001 . 00000 ..... 01",   reserved),
  row("C.ADDIW",    "001 i ddddd iiiii 01",   (m, { d, i }) => apply(m, "add", d, d, imm(i), 32)),
  row("C.SRLI",     "100 i 00 ddd iiiii 01",  (m, { d, i }) => shift(m, "shr", x(d), x(d), BigInt(i))),
  row("C.SRAI",     "100 i 01 ddd iiiii 01",  (m, { d, i }) => shift(m, "sar", x(d), x(d), BigInt(i))),
  row("C.SUBW",     "100 1 11 ddd 00 ttt 01", (m, { d, t }) => apply(m, "sub", x(d), x(d), m.get(x(t)), 32)),
  row("C.ADDW",     "100 1 11 ddd 01 ttt 01", (m, { d, t }) => apply(m, "add", x(d), x(d), m.get(x(t)), 32)),
  row("C.SLLI",     "000 i ddddd iiiii 10",   (m, { d, i }) => shift(m, "shl", d, d, BigInt(i))),
  row("reserved",   "011 . 00000 ..... 10",   reserved),
  row("C.LDSP",     "011 i ddddd iiiii 10",   (m, { d, i }) => load(m, d, stack(m, i, "5|4:3|8:6"), 8)),
  row("C.SDSP",     "111 iiiiii ttttt 10",    (m, { t, i }) => m.store(stack(m, i, "5:3|8:6"), 8, m.get(t))),
];
