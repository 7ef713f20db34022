// s390x's logic on registers and their parts, from chapter 7 of the "Principles of Operation".
import type { Machine } from "../machine.ts";
import type { Row } from "../table.ts";
import { compute, insert, maskOf, merge, type Operation, unknown, type Value } from "../value.ts";
import { RI, RIE_F, RIL, type Rotation, RR, RRE, RRF_A, RX, RXY, rightOf, type Semantics } from "./formats.ts";
import { comparisonCode, nonZero, SIGNED, setConditionCode, write } from "./registers.ts";

/** A word or halfword of a register, by the letters that end an instruction's name: high, low, or full. */
interface Part {
  readonly low: number;
  readonly bits: number;
}

const HF: Part = { low: 32, bits: 32 };
const LF: Part = { low: 0, bits: 32 };
const HH: Part = { low: 48, bits: 16 };
const HL: Part = { low: 32, bits: 16 };
const LH: Part = { low: 16, bits: 16 };
const LL: Part = { low: 0, bits: 16 };

// biome-ignore format: a table
export const logicRows = (): Row[] => [
  RR("NR",      0x14,   logic("and", 32)),
  RRF_A("NRK",  0xb9f4, logic("and", 32)),
  RX("N",       0x54,   logic("and", 32)),
  RXY("NY",     0xe354, logic("and", 32)),
  RRE("NGR",    0xb980, logic("and", 64)),
  RRF_A("NGRK", 0xb9e4, logic("and", 64)),
  RXY("NG",     0xe380, logic("and", 64)),
  RR("OR",      0x16,   logic("or", 32)),
  RRF_A("ORK",  0xb9f6, logic("or", 32)),
  RX("O",       0x56,   logic("or", 32)),
  RXY("OY",     0xe356, logic("or", 32)),
  RRE("OGR",    0xb981, logic("or", 64)),
  RRF_A("OGRK", 0xb9e6, logic("or", 64)),
  RXY("OG",     0xe381, logic("or", 64)),
  RR("XR",      0x17,   logic("xor", 32)),
  RRF_A("XRK",  0xb9f7, logic("xor", 32)),
  RX("X",       0x57,   logic("xor", 32)),
  RXY("XY",     0xe357, logic("xor", 32)),
  RRE("XGR",    0xb982, logic("xor", 64)),
  RRF_A("XGRK", 0xb9e7, logic("xor", 64)),
  RXY("XG",     0xe382, logic("xor", 64)),

  RIL("XIHF",  0xc06, logicOnPart("xor", HF)),
  RIL("XILF",  0xc07, logicOnPart("xor", LF)),
  RIL("IIHF",  0xc08, insertPart(HF)),
  RIL("IILF",  0xc09, insertPart(LF)),
  RIL("NIHF",  0xc0a, logicOnPart("and", HF)),
  RIL("NILF",  0xc0b, logicOnPart("and", LF)),
  RIL("OIHF",  0xc0c, logicOnPart("or", HF)),
  RIL("OILF",  0xc0d, logicOnPart("or", LF)),
  RIL("LLIHF", 0xc0e, loadPart(HF)),
  RIL("LLILF", 0xc0f, loadPart(LF)),

  RI("IIHH",  0xa50, insertPart(HH)),
  RI("IIHL",  0xa51, insertPart(HL)),
  RI("IILH",  0xa52, insertPart(LH)),
  RI("IILL",  0xa53, insertPart(LL)),
  RI("NIHH",  0xa54, logicOnPart("and", HH)),
  RI("NIHL",  0xa55, logicOnPart("and", HL)),
  RI("NILH",  0xa56, logicOnPart("and", LH)),
  RI("NILL",  0xa57, logicOnPart("and", LL)),
  RI("OIHH",  0xa58, logicOnPart("or", HH)),
  RI("OIHL",  0xa59, logicOnPart("or", HL)),
  RI("OILH",  0xa5a, logicOnPart("or", LH)),
  RI("OILL",  0xa5b, logicOnPart("or", LL)),
  RI("LLIHH", 0xa5c, loadPart(HH)),
  RI("LLIHL", 0xa5d, loadPart(HL)),
  RI("LLILH", 0xa5e, loadPart(LH)),
  RI("LLILL", 0xa5f, loadPart(LL)),
  RI("TMLH",  0xa70, testPart(LH)),
  RI("TMLL",  0xa71, testPart(LL)),
  RI("TMHH",  0xa72, testPart(HH)),
  RI("TMHL",  0xa73, testPart(HL)),

  RIE_F("RNSBG",  0xec54, rotateThen("and")),
  RIE_F("RISBG",  0xec55, rotateThenInsertAndTest),
  RIE_F("ROSBG",  0xec56, rotateThen("or")),
  RIE_F("RXSBG",  0xec57, rotateThen("xor")),
  RIE_F("RISBGN", 0xec59, rotateThenInsert),
];

function logic(operation: Operation, bits: number): Semantics {
  return (m, operands) => {
    const result = compute(operation, m.get(operands.left), rightOf(m, operands, bits), bits);
    write(m, operands.r, result, bits);
    setConditionCode(m, nonZero(m, result, bits));
  };
}

function partOf(m: Machine, r: number, { low }: Part): Value {
  return compute("shr", m.get(r), BigInt(low), 64);
}

function insertPart({ low, bits }: Part): Semantics {
  return (m, { r, right }) => m.set(r, insert(m.get(r), right, low, bits, 64));
}

function loadPart({ low }: Part): Semantics {
  return (m, { r, right }) => m.set(r, compute("shl", right, BigInt(low), 64));
}

function logicOnPart(operation: Operation, part: Part): Semantics {
  return (m, { r, right }) => {
    const result = compute(operation, partOf(m, r, part), right, part.bits);
    m.set(r, insert(m.get(r), result, part.low, part.bits, 64));
    setConditionCode(m, nonZero(m, result, part.bits));
  };
}

function testPart(part: Part): Semantics {
  return (m, { r, right }) => setConditionCode(m, testUnderMask(partOf(m, r, part), right));
}

/** 0 if none of the mask's bits is set, and 3 if all are. We leave a mixture unknown. */
export function testUnderMask(value: Value, mask: Value): Value {
  const selected = compute("and", value, mask, 16);
  if (selected === 0n) return 0n;
  return selected === mask ? 3n : unknown();
}

function rotated(m: Machine, { s, n }: Rotation): Value {
  return compute("ror", m.get(s), BigInt((64 - n) % 64), 64);
}

function rotateThenInsert(m: Machine, f: Rotation): void {
  m.set(f.r, merge(f.z ? 0n : m.get(f.r), rotated(m, f), maskOf(f.f, f.l), 64));
}

function rotateThenInsertAndTest(m: Machine, f: Rotation): void {
  rotateThenInsert(m, f);
  setConditionCode(m, comparisonCode(m, SIGNED, m.get(f.r), 0n, 64));
}

function rotateThen(operation: Operation): Semantics<Rotation> {
  return (m, f) => {
    const old = m.get(f.r);
    if (!f.t) m.set(f.r, merge(old, compute(operation, old, rotated(m, f), 64), maskOf(f.f, f.l), 64));
    setConditionCode(m, unknown());
  };
}
