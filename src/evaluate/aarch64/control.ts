// AArch64's branches and system instructions.
// Fields: x is sf, t is Rt, n is Rn, c is the condition, b is the number of a bit, and i is the distance in words.
import { signed } from "../bits.ts";
import type { Machine } from "../machine.ts";
import { type Fields, type Row, row } from "../table.ts";
import { add, compute, isKnown, THREAD_POINTER, truncate, type Value } from "../value.ts";
import { forget, LR, noEffect, widthOf } from "./registers.ts";

const X16 = 16;
const X17 = 17;

/** The address `words` instructions away, where `words` is a signed field of `width` bits. */
export function relative(m: Machine, words: number, width: number): Value {
  return add(m.pc, 4 * signed(words, width), 64);
}

function call(m: Machine, target: Value): void {
  m.registers[LR] = m.next;
  m.call(target);
}

function branchIf(m: Machine, { c, i }: Fields<"c" | "i">): void {
  if (m.conditionHolds(c)) m.jump(relative(m, i, 19));
}

type Test = "zero" | "nonzero";

function testPasses(m: Machine, test: Test, value: Value): boolean {
  return m.decide(isKnown(value) ? (value === 0n) === (test === "zero") : undefined);
}

function branchOnRegister(test: Test) {
  return (m: Machine, { x, i, t }: Fields<"x" | "i" | "t">) => {
    if (testPasses(m, test, truncate(m.get(t), widthOf(x)))) m.jump(relative(m, i, 19));
  };
}

function branchOnBit(test: Test) {
  return (m: Machine, { b, i, t }: Fields<"b" | "i" | "t">) => {
    if (testPasses(m, test, compute("and", m.get(t), 1n << BigInt(b), 64))) m.jump(relative(m, i, 14));
  };
}

/** The target of a branch with pointer authentication. The register keeps its signature, so it becomes unknown. */
function authenticated(m: Machine, register: number): Value {
  const target = m.get(register);
  forget(m, register);
  return target;
}

// biome-ignore format: a table
export const controlRows = (): Row[] => [
  row("B",               "0 00101 iiiiiiiiiiiiiiiiiiiiiiiiii",     (m, { i }) => m.jump(relative(m, i, 26))),
  row("BL",              "1 00101 iiiiiiiiiiiiiiiiiiiiiiiiii",     (m, { i }) => call(m, relative(m, i, 26))),
  row("B.cond, BC.cond", "01010100 iiiiiiiiiiiiiiiiiii . cccc",    branchIf),
  row("CBZ",             "x 011010 0 iiiiiiiiiiiiiiiiiii ttttt",   branchOnRegister("zero")),
  row("CBNZ",            "x 011010 1 iiiiiiiiiiiiiiiiiii ttttt",   branchOnRegister("nonzero")),
  row("TBZ",             "b 011011 0 bbbbb iiiiiiiiiiiiii ttttt",  branchOnBit("zero")),
  row("TBNZ",            "b 011011 1 bbbbb iiiiiiiiiiiiii ttttt",  branchOnBit("nonzero")),

  row("BR",              "1101011 0000 11111 000000 nnnnn 00000",  (m, { n }) => m.jump(m.get(n))),
  row("BLR",             "1101011 0001 11111 000000 nnnnn 00000",  (m, { n }) => call(m, m.get(n))),
  row("RET",             "1101011 0010 11111 000000 nnnnn 00000",  (m, { n }) => m.jump(m.get(n))),
  row("BRAAZ, BRABZ",    "1101011 0000 11111 00001. nnnnn 11111",  (m, { n }) => m.jump(authenticated(m, n))),
  row("BLRAAZ, BLRABZ",  "1101011 0001 11111 00001. nnnnn 11111",  (m, { n }) => call(m, authenticated(m, n))),
  row("RETAA, RETAB",    "1101011 0010 11111 00001. 11111 11111",  (m) => m.jump(authenticated(m, LR))),
  row("BRAA, BRAB",      "1101011 1000 11111 00001. nnnnn .....",  (m, { n }) => m.jump(authenticated(m, n))),
  row("BLRAA, BLRAB",    "1101011 1001 11111 00001. nnnnn .....",  (m, { n }) => call(m, authenticated(m, n))),

  row("UDF",             "0000000000000000 ................",      (m) => m.trap()),
  row("BRK",             "11010100 001 ................ 00000",    (m) => m.trap()),

  // Return addresses are signed and authenticated in pairs, so both steps are treated as no-ops.
  row("PACI[AB]SP, PACI[AB]Z",      "1101010100 0 00 011 0010 0011 0.. 11111", noEffect),
  row("AUTI[AB]SP, AUTI[AB]Z",      "1101010100 0 00 011 0010 0011 1.. 11111", noEffect),
  row("XPACLRI",                    "1101010100 0 00 011 0010 0000 111 11111", noEffect),
  row("PACI[AB]1716, AUTI[AB]1716", "1101010100 0 00 011 0010 0001 ..0 11111", (m) => forget(m, X17)),
  row("BTI",                        "1101010100 0 00 011 0010 0100 ..0 11111", noEffect),
  row("CHKFEAT",                    "1101010100 0 00 011 0010 0101 000 11111", (m) => forget(m, X16)),
  row("NOP, HINT",                  "1101010100 0 00 011 0010 .... ... 11111", noEffect),
  row("CLREX",                      "1101010100 0 00 011 0011 .... 010 11111", noEffect),
  row("DSB, DMB",                   "1101010100 0 00 011 0011 .... 10. 11111", noEffect),
  row("ISB",                        "1101010100 0 00 011 0011 .... 110 11111", noEffect),
  row("SB",                         "1101010100 0 00 011 0011 0000 111 11111", noEffect),
  row("MRS TPIDR_EL0",              "1101010100 1 11 011 1101 0000 010 ttttt", (m, { t }) => m.set(t, THREAD_POINTER)),
  row("MRS",                        "1101010100 1 1. ... .... .... ... ttttt", (m, { t }) => m.unknownInstruction(t)),
];
