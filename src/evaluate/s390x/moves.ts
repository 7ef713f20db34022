// s390x's loads and stores, from chapters 7 and 9 of the "Principles of Operation".
import type { Machine } from "../machine.ts";
import { type Fields, type Row, row } from "../table.ts";
import { add, select, unknown, type Value } from "../value.ts";
import {
  type Operands,
  RI,
  RIL,
  RIL_B,
  RR,
  RR_FIELDS,
  RRE,
  RRE_FIELDS,
  RRF_C,
  RSY,
  RX,
  RXY,
  rightOf,
  S8,
  S16,
  S32,
  type Semantics,
  U8,
  U16,
  U31,
  U32,
  type Width,
} from "./formats.ts";
import {
  ACCESS,
  CONDITION_CODE,
  comparisonCode,
  FLOAT,
  GENERAL_REGISTERS,
  matches,
  SIGNED,
  setConditionCode,
  write,
} from "./registers.ts";

// biome-ignore format: a table
export const moveRows = (): Row[] => [
  RR("LR",     0x18,   load(32)),
  RX("L",      0x58,   load(32)),
  RXY("LY",    0xe358, load(32)),
  RIL_B("LRL", 0xc4d,  load(32)),
  RRE("LBR",   0xb926, load(32, S8)),
  RXY("LB",    0xe376, load(32, S8)),
  RRE("LHR",   0xb927, load(32, S16)),
  RX("LH",     0x48,   load(32, S16)),
  RXY("LHY",   0xe378, load(32, S16)),
  RI("LHI",    0xa78,  load(32, S16)),
  RRE("LLCR",  0xb994, load(32, U8)),
  RXY("LLC",   0xe394, load(32, U8)),
  RRE("LLHR",  0xb995, load(32, U16)),
  RXY("LLH",   0xe395, load(32, U16)),
  RX("IC",     0x43,   load(8)),
  RXY("ICY",   0xe373, load(8)),

  RRE("LGR",      0xb904, load(64)),
  RXY("LG",       0xe304, load(64)),
  RIL_B("LGRL",   0xc48,  load(64)),
  RRE("LGBR",     0xb906, load(64, S8)),
  RXY("LGB",      0xe377, load(64, S8)),
  RRE("LGHR",     0xb907, load(64, S16)),
  RXY("LGH",      0xe315, load(64, S16)),
  RI("LGHI",      0xa79,  load(64, S16)),
  RRE("LGFR",     0xb914, load(64, S32)),
  RXY("LGF",      0xe314, load(64, S32)),
  RIL_B("LGFRL",  0xc4c,  load(64, S32)),
  RIL("LGFI",     0xc01,  load(64, S32)),
  RRE("LLGCR",    0xb984, load(64, U8)),
  RXY("LLGC",     0xe390, load(64, U8)),
  RRE("LLGHR",    0xb985, load(64, U16)),
  RXY("LLGH",     0xe391, load(64, U16)),
  RRE("LLGTR",    0xb917, load(64, U31)),
  RRE("LLGFR",    0xb916, load(64, U32)),
  RXY("LLGF",     0xe316, load(64, U32)),
  RIL_B("LLGFRL", 0xc4e,  load(64, U32)),

  RX("LA",       0x41,   loadAddress),
  RXY("LAY",     0xe371, loadAddress),
  RIL_B("LARL",  0xc00,  loadAddress),
  RR("LTR",      0x12,   loadAndTest(32)),
  RXY("LT",      0xe312, loadAndTest(32)),
  RRE("LTGR",    0xb902, loadAndTest(64)),
  RXY("LTG",     0xe302, loadAndTest(64)),
  RRE("LTGFR",   0xb912, loadAndTest(64, S32)),
  RXY("LTGF",    0xe332, loadAndTest(64, S32)),
  RRF_C("LOCR",  0xb9f2, loadOnCondition(32)),
  RRF_C("LOCGR", 0xb9e2, loadOnCondition(64)),
  RSY("LMG",     0xeb04, loadMultiple),

  RX("STC",      0x42,   store(1)),
  RXY("STCY",    0xe372, store(1)),
  RX("STH",      0x40,   store(2)),
  RXY("STHY",    0xe370, store(2)),
  RX("ST",       0x50,   store(4)),
  RXY("STY",     0xe350, store(4)),
  RIL_B("STRL",  0xc4f,  store(4)),
  RXY("STG",     0xe324, store(8)),
  RIL_B("STGRL", 0xc4b,  store(8)),
  RSY("STMG",    0xeb24, storeMultiple),

  RRE_FIELDS("EAR",  0xb24f, (m, { r, s }) => write(m, r, m.get(ACCESS + s), 32)),
  RRE_FIELDS("SAR",  0xb24e, (m, { r, s }) => m.set(ACCESS + r, m.get(s))),
  RRE_FIELDS("LDGR", 0xb3c1, (m, { r, s }) => m.set(FLOAT + r, m.get(s))),
  RRE_FIELDS("LGDR", 0xb3cd, (m, { r, s }) => m.set(r, m.get(FLOAT + s))),
  RR_FIELDS("LDR",   0x28,   (m, { r, s }) => m.set(FLOAT + r, m.get(FLOAT + s))),
  RX("LD",           0x68,   (m, { r, right }) => m.set(FLOAT + r, m.load(right, 8))),
  RXY("LDY",         0xed65, (m, { r, right }) => m.set(FLOAT + r, m.load(right, 8))),
  RX("STD",          0x60,   (m, { r, right }) => m.store(right, 8, m.get(FLOAT + r))),
  RXY("STDY",        0xed67, (m, { r, right }) => m.store(right, 8, m.get(FLOAT + r))),

  // Compilers zero registers with these. The first 16 vector registers take in the floating-point ones.
  row("LZER, LZDR",       "10110011 0111010. 00000000 rrrr 0000",                  forgetFloat),
  row("VGBM (v0 to v15)", "11100111 rrrr 0000 ................ 00000000 01000100", forgetFloat),
  row("VGBM (from v16)",  "11100111 .... 0000 ................ 00001000 01000100", () => {}),
];

function load(bits: number, width?: Width): Semantics {
  return (m, operands) => write(m, operands.r, rightOf(m, operands, bits, width), bits);
}

function loadAddress(m: Machine, { r, right }: Operands): void {
  m.set(r, right);
}

function loadAndTest(bits: number, width?: Width): Semantics {
  return (m, operands) => {
    const value = rightOf(m, operands, bits, width);
    write(m, operands.r, value, bits);
    setConditionCode(m, comparisonCode(m, SIGNED, value, 0n, bits));
  };
}

function loadOnCondition(bits: number): Semantics<Fields<"r" | "s" | "m">> {
  return (m, { r, s, m: mask }) => write(m, r, select(matches(mask, m.get(CONDITION_CODE)), m.get(s), m.get(r)), bits);
}

function store(size: number): Semantics {
  return (m, { r, right }) => m.store(right, size, m.get(r));
}

/** Each register from R1 to R3, wrapping round, with its address. */
function registerAddresses({ r: first, left: last, right: address }: Operands): [number, Value][] {
  const length = ((last - first + GENERAL_REGISTERS) % GENERAL_REGISTERS) + 1;
  return Array.from({ length }, (_, index) => [(first + index) % GENERAL_REGISTERS, add(address, 8 * index, 64)]);
}

function loadMultiple(m: Machine, operands: Operands): void {
  for (const [register, address] of registerAddresses(operands)) m.set(register, m.load(address, 8));
}

function storeMultiple(m: Machine, operands: Operands): void {
  for (const [register, address] of registerAddresses(operands)) m.store(address, 8, m.get(register));
}

function forgetFloat(m: Machine, { r }: Fields<"r">): void {
  m.set(FLOAT + r, unknown());
}
