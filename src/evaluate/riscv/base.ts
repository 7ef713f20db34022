// RISC-V's 32-bit instructions, from the listings of the Unprivileged ISA manual.
// Fields: d is rd, s is rs1, t is rs2, and i is the immediate.
import { signed } from "../bits.ts";
import { EQ, GE, HS, LO, LT, NE } from "../flags.ts";
import { type Row, row } from "../table.ts";
import { add, unknown } from "../value.ts";
import {
  apply,
  at,
  branchIf,
  jumpBy,
  jumpTo,
  load,
  loadUnsigned,
  setIf,
  shift,
  signedOffset,
  write,
} from "./semantics.ts";

const imm = (i: number) => signed(i, 12);
const big = (i: number) => BigInt(imm(i));
const branch = (i: number) => signedOffset(i, "12|10:5|4:1|11");
const jump = (i: number) => signedOffset(i, "20|10:1|11|19:12");

// biome-ignore format: a table
export const baseRows = (): Row[] => [
  row("LUI",   "iiiiiiiiiiiiiiiiiiii ddddd 0110111",    (m, { d, i }) => write(m, d, BigInt(i << 12))),
  row("AUIPC", "iiiiiiiiiiiiiiiiiiii ddddd 0010111",    (m, { d, i }) => write(m, d, add(m.pc, i << 12, 64))),
  row("JAL",   "iiiiiiiiiiiiiiiiiiii ddddd 1101111",    (m, { d, i }) => jumpBy(m, d, jump(i))),
  row("JALR",  "iiiiiiiiiiii sssss 000 ddddd 1100111",  (m, { d, s, i }) => jumpTo(m, d, at(m, s, imm(i)))),

  row("BEQ",   "iiiiiii ttttt sssss 000 iiiii 1100011", (m, { s, t, i }) => branchIf(m, EQ, s, t, branch(i))),
  row("BNE",   "iiiiiii ttttt sssss 001 iiiii 1100011", (m, { s, t, i }) => branchIf(m, NE, s, t, branch(i))),
  row("BLT",   "iiiiiii ttttt sssss 100 iiiii 1100011", (m, { s, t, i }) => branchIf(m, LT, s, t, branch(i))),
  row("BGE",   "iiiiiii ttttt sssss 101 iiiii 1100011", (m, { s, t, i }) => branchIf(m, GE, s, t, branch(i))),
  row("BLTU",  "iiiiiii ttttt sssss 110 iiiii 1100011", (m, { s, t, i }) => branchIf(m, LO, s, t, branch(i))),
  row("BGEU",  "iiiiiii ttttt sssss 111 iiiii 1100011", (m, { s, t, i }) => branchIf(m, HS, s, t, branch(i))),

  row("LB",    "iiiiiiiiiiii sssss 000 ddddd 0000011",  (m, { d, s, i }) => load(m, d, at(m, s, imm(i)), 1)),
  row("LH",    "iiiiiiiiiiii sssss 001 ddddd 0000011",  (m, { d, s, i }) => load(m, d, at(m, s, imm(i)), 2)),
  row("LW",    "iiiiiiiiiiii sssss 010 ddddd 0000011",  (m, { d, s, i }) => load(m, d, at(m, s, imm(i)), 4)),
  row("LBU",   "iiiiiiiiiiii sssss 100 ddddd 0000011",  (m, { d, s, i }) => loadUnsigned(m, d, at(m, s, imm(i)), 1)),
  row("LHU",   "iiiiiiiiiiii sssss 101 ddddd 0000011",  (m, { d, s, i }) => loadUnsigned(m, d, at(m, s, imm(i)), 2)),
  row("SB",    "iiiiiii ttttt sssss 000 iiiii 0100011", (m, { s, t, i }) => m.store(at(m, s, imm(i)), 1, m.get(t))),
  row("SH",    "iiiiiii ttttt sssss 001 iiiii 0100011", (m, { s, t, i }) => m.store(at(m, s, imm(i)), 2, m.get(t))),
  row("SW",    "iiiiiii ttttt sssss 010 iiiii 0100011", (m, { s, t, i }) => m.store(at(m, s, imm(i)), 4, m.get(t))),

  row("ADDI",  "iiiiiiiiiiii sssss 000 ddddd 0010011",  (m, { d, s, i }) => apply(m, "add", d, s, big(i))),
  row("SLTI",  "iiiiiiiiiiii sssss 010 ddddd 0010011",  (m, { d, s, i }) => setIf(m, LT, d, s, big(i))),
  row("SLTIU", "iiiiiiiiiiii sssss 011 ddddd 0010011",  (m, { d, s, i }) => setIf(m, LO, d, s, big(i))),
  row("XORI",  "iiiiiiiiiiii sssss 100 ddddd 0010011",  (m, { d, s, i }) => apply(m, "xor", d, s, big(i))),
  row("ORI",   "iiiiiiiiiiii sssss 110 ddddd 0010011",  (m, { d, s, i }) => apply(m, "or", d, s, big(i))),
  row("ANDI",  "iiiiiiiiiiii sssss 111 ddddd 0010011",  (m, { d, s, i }) => apply(m, "and", d, s, big(i))),

  row("ADD",   "0000000 ttttt sssss 000 ddddd 0110011", (m, { d, s, t }) => apply(m, "add", d, s, m.get(t))),
  row("SUB",   "0100000 ttttt sssss 000 ddddd 0110011", (m, { d, s, t }) => apply(m, "sub", d, s, m.get(t))),
  row("SLL",   "0000000 ttttt sssss 001 ddddd 0110011", (m, { d, s, t }) => shift(m, "shl", d, s, m.get(t))),
  row("SLT",   "0000000 ttttt sssss 010 ddddd 0110011", (m, { d, s, t }) => setIf(m, LT, d, s, m.get(t))),
  row("SLTU",  "0000000 ttttt sssss 011 ddddd 0110011", (m, { d, s, t }) => setIf(m, LO, d, s, m.get(t))),
  row("XOR",   "0000000 ttttt sssss 100 ddddd 0110011", (m, { d, s, t }) => apply(m, "xor", d, s, m.get(t))),
  row("SRL",   "0000000 ttttt sssss 101 ddddd 0110011", (m, { d, s, t }) => shift(m, "shr", d, s, m.get(t))),
  row("SRA",   "0100000 ttttt sssss 101 ddddd 0110011", (m, { d, s, t }) => shift(m, "sar", d, s, m.get(t))),
  row("OR",    "0000000 ttttt sssss 110 ddddd 0110011", (m, { d, s, t }) => apply(m, "or", d, s, m.get(t))),
  row("AND",   "0000000 ttttt sssss 111 ddddd 0110011", (m, { d, s, t }) => apply(m, "and", d, s, m.get(t))),
  row("MUL",   "0000001 ttttt sssss 000 ddddd 0110011", (m, { d, s, t }) => apply(m, "mul", d, s, m.get(t))),

  row("FENCE",   "............ ..... 000 ..... 0001111", () => {}),
  row("FENCE.I", "............ ..... 001 ..... 0001111", () => {}),
  row("EBREAK",  "000000000001 00000 000 00000 1110011", (m) => m.trap()),

  // Floating-point registers are not modelled, so a value taken from one is unknown.
  row("FLW",   "iiiiiiiiiiii sssss 010 ..... 0000111",  (m, { s, i }) => m.loadUnmodelled(at(m, s, imm(i)), 4)),
  row("FLD",   "iiiiiiiiiiii sssss 011 ..... 0000111",  (m, { s, i }) => m.loadUnmodelled(at(m, s, imm(i)), 8)),
  row("FSW",   "iiiiiii ..... sssss 010 iiiii 0100111", (m, { s, i }) => m.storeUnmodelled(at(m, s, imm(i)), 4)),
  row("FSD",   "iiiiiii ..... sssss 011 iiiii 0100111", (m, { s, i }) => m.storeUnmodelled(at(m, s, imm(i)), 8)),
  row("FSGNJ, FSGNJN", "00100 0. ..... ..... 00. ..... 1010011", () => {}),
  row("FMV.W.X",       "11110 00 00000 ..... 000 ..... 1010011", () => {}),
  row("FCVT.D.W[U]",   "11010 01 0000. ..... 000 ..... 1010011", () => {}),
  row("FMV.X.W",       "11100 00 00000 ..... 000 ddddd 1010011", (m, { d }) => write(m, d, unknown())),
];

// biome-ignore format: a table
export const base32Rows = (): Row[] => [
  row("SLLI",  "0000000 iiiii sssss 001 ddddd 0010011", (m, { d, s, i }) => shift(m, "shl", d, s, BigInt(i))),
  row("SRLI",  "0000000 iiiii sssss 101 ddddd 0010011", (m, { d, s, i }) => shift(m, "shr", d, s, BigInt(i))),
  row("SRAI",  "0100000 iiiii sssss 101 ddddd 0010011", (m, { d, s, i }) => shift(m, "sar", d, s, BigInt(i))),
];

// biome-ignore format: a table
export const base64Rows = (): Row[] => [
  row("LWU",   "iiiiiiiiiiii sssss 110 ddddd 0000011",  (m, { d, s, i }) => loadUnsigned(m, d, at(m, s, imm(i)), 4)),
  row("LD",    "iiiiiiiiiiii sssss 011 ddddd 0000011",  (m, { d, s, i }) => load(m, d, at(m, s, imm(i)), 8)),
  row("SD",    "iiiiiii ttttt sssss 011 iiiii 0100011", (m, { s, t, i }) => m.store(at(m, s, imm(i)), 8, m.get(t))),
  row("SLLI",  "000000 iiiiii sssss 001 ddddd 0010011", (m, { d, s, i }) => shift(m, "shl", d, s, BigInt(i))),
  row("SRLI",  "000000 iiiiii sssss 101 ddddd 0010011", (m, { d, s, i }) => shift(m, "shr", d, s, BigInt(i))),
  row("SRAI",  "010000 iiiiii sssss 101 ddddd 0010011", (m, { d, s, i }) => shift(m, "sar", d, s, BigInt(i))),
  row("ADDIW", "iiiiiiiiiiii sssss 000 ddddd 0011011",  (m, { d, s, i }) => apply(m, "add", d, s, big(i), 32)),
  row("SLLIW", "0000000 iiiii sssss 001 ddddd 0011011", (m, { d, s, i }) => shift(m, "shl", d, s, BigInt(i), 32)),
  row("SRLIW", "0000000 iiiii sssss 101 ddddd 0011011", (m, { d, s, i }) => shift(m, "shr", d, s, BigInt(i), 32)),
  row("SRAIW", "0100000 iiiii sssss 101 ddddd 0011011", (m, { d, s, i }) => shift(m, "sar", d, s, BigInt(i), 32)),
  row("ADDW",  "0000000 ttttt sssss 000 ddddd 0111011", (m, { d, s, t }) => apply(m, "add", d, s, m.get(t), 32)),
  row("SUBW",  "0100000 ttttt sssss 000 ddddd 0111011", (m, { d, s, t }) => apply(m, "sub", d, s, m.get(t), 32)),
  row("SLLW",  "0000000 ttttt sssss 001 ddddd 0111011", (m, { d, s, t }) => shift(m, "shl", d, s, m.get(t), 32)),
  row("SRLW",  "0000000 ttttt sssss 101 ddddd 0111011", (m, { d, s, t }) => shift(m, "shr", d, s, m.get(t), 32)),
  row("SRAW",  "0100000 ttttt sssss 101 ddddd 0111011", (m, { d, s, t }) => shift(m, "sar", d, s, m.get(t), 32)),
  row("MULW",  "0000001 ttttt sssss 000 ddddd 0111011", (m, { d, s, t }) => apply(m, "mul", d, s, m.get(t), 32)),
  row("FMV.D.X", "1111001 00000 ..... 000 ..... 1010011", () => {}),
  row("FMV.X.D", "1110001 00000 ..... 000 ddddd 1010011", (m, { d }) => write(m, d, unknown())),
];
