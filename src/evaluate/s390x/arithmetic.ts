// s390x's sums, products, shifts and comparisons, from chapter 7 of the "Principles of Operation".
import type { Row } from "../table.ts";
import { compute, type Operation, truncate, unknown } from "../value.ts";
import {
  RI,
  RIE_D,
  RIL,
  RIL_B,
  RR,
  RRE,
  RRF_A,
  RS,
  RSY,
  RX,
  RXY,
  rightOf,
  S16,
  S32,
  type Semantics,
  U32,
  type Width,
} from "./formats.ts";
import { comparisonCode, LOGICAL, SIGNED, setConditionCode, write } from "./registers.ts";

// biome-ignore format: a table
export const arithmeticRows = (): Row[] => [
  RR("AR",       0x1a,   sum("add", 32)),
  RR("ALR",      0x1e,   sum("add", 32)),
  RRF_A("ARK",   0xb9f8, sum("add", 32)),
  RRF_A("ALRK",  0xb9fa, sum("add", 32)),
  RX("A",        0x5a,   sum("add", 32)),
  RX("AL",       0x5e,   sum("add", 32)),
  RXY("AY",      0xe35a, sum("add", 32)),
  RIL("AFI",     0xc29,  sum("add", 32)),
  RIL("ALFI",    0xc2b,  sum("add", 32)),
  RX("AH",       0x4a,   sum("add", 32, S16)),
  RI("AHI",      0xa7a,  sum("add", 32, S16)),
  RIE_D("AHIK",  0xecd8, sum("add", 32, S16)),
  RRE("AGR",     0xb908, sum("add", 64)),
  RRE("ALGR",    0xb90a, sum("add", 64)),
  RRF_A("AGRK",  0xb9e8, sum("add", 64)),
  RRF_A("ALGRK", 0xb9ea, sum("add", 64)),
  RXY("AG",      0xe308, sum("add", 64)),
  RXY("ALG",     0xe30a, sum("add", 64)),
  RI("AGHI",     0xa7b,  sum("add", 64, S16)),
  RIE_D("AGHIK", 0xecd9, sum("add", 64, S16)),
  RRE("AGFR",    0xb918, sum("add", 64, S32)),
  RXY("AGF",     0xe318, sum("add", 64, S32)),
  RIL("AGFI",    0xc28,  sum("add", 64, S32)),
  RRE("ALGFR",   0xb91a, sum("add", 64, U32)),
  RXY("ALGF",    0xe31a, sum("add", 64, U32)),
  RIL("ALGFI",   0xc2a,  sum("add", 64, U32)),

  RR("SR",       0x1b,   sum("sub", 32)),
  RR("SLR",      0x1f,   sum("sub", 32)),
  RRF_A("SRK",   0xb9f9, sum("sub", 32)),
  RRF_A("SLRK",  0xb9fb, sum("sub", 32)),
  RX("S",        0x5b,   sum("sub", 32)),
  RX("SL",       0x5f,   sum("sub", 32)),
  RXY("SY",      0xe35b, sum("sub", 32)),
  RIL("SLFI",    0xc25,  sum("sub", 32)),
  RX("SH",       0x4b,   sum("sub", 32, S16)),
  RRE("SGR",     0xb909, sum("sub", 64)),
  RRE("SLGR",    0xb90b, sum("sub", 64)),
  RRF_A("SGRK",  0xb9e9, sum("sub", 64)),
  RRF_A("SLGRK", 0xb9eb, sum("sub", 64)),
  RXY("SG",      0xe309, sum("sub", 64)),
  RXY("SLG",     0xe30b, sum("sub", 64)),
  RRE("SGFR",    0xb919, sum("sub", 64, S32)),
  RXY("SGF",     0xe319, sum("sub", 64, S32)),
  RRE("SLGFR",   0xb91b, sum("sub", 64, U32)),
  RXY("SLGF",    0xe31b, sum("sub", 64, U32)),
  RIL("SLGFI",   0xc24,  sum("sub", 64, U32)),
  RR("LCR",      0x13,   negate(32)),
  RRE("LCGR",    0xb903, negate(64)),

  RRE("MSR",   0xb252, multiply(32)),
  RX("MS",     0x71,   multiply(32)),
  RIL("MSFI",  0xc21,  multiply(32)),
  RI("MHI",    0xa7c,  multiply(32, S16)),
  RRE("MSGR",  0xb90c, multiply(64)),
  RXY("MSG",   0xe30c, multiply(64)),
  RI("MGHI",   0xa7d,  multiply(64, S16)),
  RRE("MSGFR", 0xb91c, multiply(64, S32)),
  RIL("MSGFI", 0xc20,  multiply(64, S32)),

  RS("SLL",   0x89,   shift("shl", 32)),
  RSY("SLLK", 0xebdf, shift("shl", 32)),
  RSY("SLLG", 0xeb0d, shift("shl", 64)),
  RS("SRL",   0x88,   shift("shr", 32)),
  RSY("SRLK", 0xebde, shift("shr", 32)),
  RSY("SRLG", 0xeb0c, shift("shr", 64)),
  RS("SRA",   0x8a,   shift("sar", 32)),
  RSY("SRAK", 0xebdc, shift("sar", 32)),
  RSY("SRAG", 0xeb0a, shift("sar", 64)),

  RR("CR",       0x19,   compare(SIGNED, 32)),
  RX("C",        0x59,   compare(SIGNED, 32)),
  RXY("CY",      0xe359, compare(SIGNED, 32)),
  RIL_B("CRL",   0xc6d,  compare(SIGNED, 32)),
  RIL("CFI",     0xc2d,  compare(SIGNED, 32)),
  RI("CHI",      0xa7e,  compare(SIGNED, 32, S16)),
  RRE("CGR",     0xb920, compare(SIGNED, 64)),
  RXY("CG",      0xe320, compare(SIGNED, 64)),
  RIL_B("CGRL",  0xc68,  compare(SIGNED, 64)),
  RI("CGHI",     0xa7f,  compare(SIGNED, 64, S16)),
  RRE("CGFR",    0xb930, compare(SIGNED, 64, S32)),
  RXY("CGF",     0xe330, compare(SIGNED, 64, S32)),
  RIL("CGFI",    0xc2c,  compare(SIGNED, 64, S32)),
  RR("CLR",      0x15,   compare(LOGICAL, 32)),
  RX("CL",       0x55,   compare(LOGICAL, 32)),
  RXY("CLY",     0xe355, compare(LOGICAL, 32)),
  RIL_B("CLRL",  0xc6f,  compare(LOGICAL, 32)),
  RIL("CLFI",    0xc2f,  compare(LOGICAL, 32)),
  RRE("CLGR",    0xb921, compare(LOGICAL, 64)),
  RXY("CLG",     0xe321, compare(LOGICAL, 64)),
  RIL_B("CLGRL", 0xc6a,  compare(LOGICAL, 64)),
  RRE("CLGFR",   0xb931, compare(LOGICAL, 64, U32)),
  RXY("CLGF",    0xe331, compare(LOGICAL, 64, U32)),
  RIL("CLGFI",   0xc2e,  compare(LOGICAL, 64, U32)),
];

/** The condition code becomes unknown: signed and logical forms set it differently, and no accessor tests it. */
function sum(operation: Operation, bits: number, width?: Width): Semantics {
  return (m, operands) => {
    write(m, operands.r, compute(operation, m.get(operands.left), rightOf(m, operands, bits, width), bits), bits);
    setConditionCode(m, unknown());
  };
}

function negate(bits: number): Semantics {
  return (m, { r, right }) => {
    write(m, r, compute("sub", 0n, right, bits), bits);
    setConditionCode(m, unknown());
  };
}

function multiply(bits: number, width?: Width): Semantics {
  return (m, operands) => {
    write(m, operands.r, compute("mul", m.get(operands.left), rightOf(m, operands, bits, width), bits), bits);
  };
}

/** The amount is the low six bits of an address. */
function shift(operation: Operation, bits: number): Semantics {
  return (m, { r, left, right }) => {
    write(m, r, compute(operation, m.get(left), truncate(right, 6), bits), bits);
    if (operation === "sar") setConditionCode(m, unknown());
  };
}

function compare(lower: number, bits: number, width?: Width): Semantics {
  return (m, operands) =>
    setConditionCode(m, comparisonCode(m, lower, m.get(operands.r), rightOf(m, operands, bits, width), bits));
}
