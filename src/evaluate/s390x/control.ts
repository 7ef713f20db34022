// s390x's branches, from chapter 7 of the "Principles of Operation".
import { field } from "../bits.ts";
import type { Machine } from "../machine.ts";
import { type Fields, type Row, row } from "../table.ts";
import { add, isKnown, known, unknown, type Value } from "../value.ts";
import {
  type CompareAndBranch,
  type Operands,
  RI_B,
  RIE_B,
  RIE_C,
  RIL_B,
  RR_FIELDS,
  RX,
  rightOf,
  S8,
  type Semantics,
  U8,
  type Width,
} from "./formats.ts";
import { CONDITION_CODE, comparisonCode, LINK, LOGICAL, matches, SIGNED, write } from "./registers.ts";

// Masks.
const NEVER = 0b0000;
const ALWAYS = 0b1111;
/** BCR with the mask ALWAYS, without its last hex digit, which is the register. */
const BR = 0x07f;

// biome-ignore format: a table
export const controlRows = (): Row[] => [
  RR_FIELDS("BCR",  0x07,  branchToRegister),
  RX("BC",          0x47,  branchOnCondition),
  RI_B("BRC",       0xa74, branchOnCondition),
  RIL_B("BRCL",     0xc04, branchOnCondition),
  RR_FIELDS("BASR", 0x0d,  branchAndSaveToRegister),
  RI_B("BRAS",      0xa75, (m, { r, right }) => branchAndSave(m, r, right)),
  RIL_B("BRASL",    0xc05, (m, { r, right }) => branchAndSave(m, r, right)),
  RI_B("BRCT",      0xa76, branchOnCount(32)),
  RI_B("BRCTG",     0xa77, branchOnCount(64)),
  RX("EX",          0x44,  executeBranch),
  RIL_B("EXRL",     0xc60, executeBranch),

  RIE_B("CRJ",   0xec76, compareAndBranch(SIGNED, 32)),
  RIE_B("CGRJ",  0xec64, compareAndBranch(SIGNED, 64)),
  RIE_B("CLRJ",  0xec77, compareAndBranch(LOGICAL, 32)),
  RIE_B("CLGRJ", 0xec65, compareAndBranch(LOGICAL, 64)),
  RIE_C("CIJ",   0xec7e, compareAndBranch(SIGNED, 32, S8)),
  RIE_C("CGIJ",  0xec7c, compareAndBranch(SIGNED, 64, S8)),
  RIE_C("CLIJ",  0xec7f, compareAndBranch(LOGICAL, 32, U8)),
  RIE_C("CLGIJ", 0xec7d, compareAndBranch(LOGICAL, 64, U8)),

  row("illegal", "00000000 ........", (m) => m.trap()),
];

function branchIf(m: Machine, mask: number, code: Value, target: Value): void {
  if (mask === ALWAYS || (mask !== NEVER && m.decide(matches(mask, code)))) m.jump(target);
}

function branchOnCondition(m: Machine, { r: mask, right }: Operands): void {
  branchIf(m, mask, m.get(CONDITION_CODE), right);
}

/** Register 0 means no branch. */
function branchToRegister(m: Machine, { r: mask, s }: Fields<"r" | "s">): void {
  if (s !== 0) branchIf(m, mask, m.get(CONDITION_CODE), m.get(s));
}

function branchAndSaveToRegister(m: Machine, { r, s }: Fields<"r" | "s">): void {
  branchAndSave(m, r, s === 0 ? m.next : m.get(s));
}

/** Only a link in r14 is a call. With any other register, the instruction is getting the address of a literal pool. */
function branchAndSave(m: Machine, r: number, target: Value): void {
  m.registers[r] = m.next;
  if (r === LINK) m.call(target);
  else m.jump(target);
}

function branchOnCount(bits: number): Semantics {
  return (m, { r, right }) => {
    const count = add(m.get(r), -1, bits);
    if (m.decide(isKnown(count) ? count !== 0n : undefined)) m.jump(right);
    write(m, r, count, bits);
  };
}

function compareAndBranch(lower: number, bits: number, width?: Width): Semantics<CompareAndBranch> {
  return (m, { operands, mask, target }) => {
    branchIf(m, mask, comparisonCode(m, lower, m.get(operands.r), rightOf(m, operands, bits, width), bits), target);
  };
}

/** EX and EXRL. Only one use is modelled: the Spectre thunks ("expolines"), which execute an unmodified `br %rN`. */
function executeBranch(m: Machine, { r, right }: Operands): void {
  const isUnchanged = r === 0;
  const executed = isUnchanged ? known(m.load(right, 2)) : undefined;
  if (executed !== undefined && field(Number(executed), 4, 12) === BR) {
    branchToRegister(m, { r: ALWAYS, s: field(Number(executed), 0, 4) });
    return;
  }
  m.unknownInstruction(CONDITION_CODE);
  // The executed instruction could not be read. It may be such a branch, to an unknown target.
  if (isUnchanged && executed === undefined) m.jump(unknown());
}
