import { test } from "vitest";
import { A64, aarch64 } from "../../../src/evaluate/aarch64/index.ts";
import { unmodelledMoveRows } from "../../../src/evaluate/aarch64/move-rows.ts";
import { LR, SP, ZERO } from "../../../src/evaluate/aarch64/registers.ts";
import { field } from "../../../src/evaluate/bits.ts";
import { flagsAt, isPredictable, pointAtData } from "./support/arm.js";
import { consecutive, expectRowsMatchQemu } from "./support/check-rows.js";
import { bytesOf } from "./support/memory.js";

const EM_AARCH64 = 183;
const UNMODELLED_MOVES = new Set(unmodelledMoveRows().map(({ name }) => name));

const XPACLRI = 0xd50320ff;
const paciz = (key) => 0xd503231f + (key << 6);
const pacisp = (key) => 0xd503233f + (key << 6);
const paci = (key, modifier) => 0xdac1001e + (key << 10) + (modifier << 5);
const moveFromLink = (register) => 0xaa1e03e0 + register;
const keyOf = (word) => field(word, 10, 1);
const rnOf = (word) => field(word, 5, 5);
const [HINT_CHECKS, INSTRUCTION_CHECKS] = [1 << 7, 1 << 12];

/** Signs the link register, and hands it to the register that `branch` goes through. */
function signedBranch(sign, branch) {
  return rnOf(branch) === LR ? [sign, branch] : [sign, moveFromLink(rnOf(branch)), XPACLRI, branch];
}

/** The evaluator leaves a return address unsigned, which is right once it is checked. So these are tried in pairs. */
const PAIRS = {
  "PACI[AB]SP, PACI[AB]Z": (word) => [word, word + HINT_CHECKS],
  "AUTI[AB]SP, AUTI[AB]Z": (word) => [word - HINT_CHECKS, word],
  "PACIA, PACIB x30": (word) => [word, word + INSTRUCTION_CHECKS],
  "AUTIA, AUTIB x30": (word) => [word - INSTRUCTION_CHECKS, word],
  XPACLRI: (word) => [pacisp(0), word],
  "XPACI x30": (word) => [pacisp(0), word],
  "RETAA, RETAB": (word) => [pacisp(keyOf(word)), word],
  "BRAAZ, BRABZ": (word) => signedBranch(paciz(keyOf(word)), word),
  "BLRAAZ, BLRABZ": (word) => signedBranch(paciz(keyOf(word)), word),
  "BRAA, BRAB": (word) => signedBranch(paci(keyOf(word), field(word, 0, 5)), word),
  "BLRAA, BLRAB": (word) => signedBranch(paci(keyOf(word), field(word, 0, 5)), word),
};

/** The check fails if the modifier changes after the signing, or if the pointer is lost in the zero register. */
function checkSucceeds({ row: { name }, bytes }) {
  const word = bytes.readUInt32LE(bytes.length - 4);
  if (/^(PAC|AUT)IA, /.test(name)) return rnOf(word) !== LR;
  if (/^BL?RAAZ, /.test(name)) return rnOf(word) !== ZERO;
  if (/^BL?RAA, /.test(name)) return rnOf(word) !== ZERO && ![LR, rnOf(word)].includes(field(word, 0, 5));
  return true;
}

/** A pointer's top bits hold its signature and its tag, and a branch drops the tag. */
function clearTopBits({ registers }) {
  for (const [register, value] of registers) registers.set(register, BigInt.asUintN(47, value));
}

/** qemu's debugger does not stop after these, but runs the next instruction too. */
const YIELD_AND_WFE = [0xd503203f, 0xd503205f];

const target = {
  name: "aarch64",
  cpu: { arch: "aarch64", pointerSize: 8, littleEndian: true },
  instructionSet: aarch64,
  tables: [A64],
  qemu: ["qemu-aarch64", "-cpu", "max"],
  elf: { machine: EM_AARCH64 },
  registers: new Map([...consecutive(0, 31, 0, 8), [SP, [248, 8]]]),
  pc: [256, 8],
  flags: flagsAt([264, 4]),
  encode(row, random) {
    const word = random.word(row.pattern);
    const words = PAIRS[row.name]?.(word) ?? [word];
    return { bytes: Buffer.concat(words.map((each) => bytesOf(each, 4, true))), steps: words.length };
  },
  prepare(trial, random) {
    const { name } = trial.row;
    if (name in PAIRS || /^(BR|BLR|RET)$/.test(name)) clearTopBits(trial);
    if (UNMODELLED_MOVES.has(name)) pointAtData(trial, random);
  },
  isDefined: (trial, evaluation) =>
    isPredictable(evaluation) && checkSucceeds(trial) && !YIELD_AND_WFE.includes(trial.bytes.readUInt32LE()),
  // Not every size of vector exists, and qemu has no BC.cond.
  hasGaps: /^(SCVTF|FMOV|FCVT|FCMP|FCCMP|SMOV|other SIMD|DUP|B\.cond)/,
};

test("A64", () => expectRowsMatchQemu(target));
