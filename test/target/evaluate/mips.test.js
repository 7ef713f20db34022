import { test } from "vitest";
import { field, signedField } from "../../../src/evaluate/bits.ts";
import { MIPS, mips } from "../../../src/evaluate/mips/index.ts";
import { HIGH, LOW, RA } from "../../../src/evaluate/mips/semantics.ts";
import { consecutive, expectRowsMatchQemu } from "./support/check-rows.js";
import { bytesOf, DATA, numberIn } from "./support/memory.js";

const EM_MIPS = 8;
const EF_MIPS_NAN2008 = 0x400;
/** addiu $1, $2, 1: it shows whether the delay slot ran. */
const DELAY_SLOT = 0x24410001;

const ROUND_TO_ZERO = 1n;

const RELEASE_6 = "AUI|SELEQZ|SELNEZ";
const DOUBLEWORD = "D(?!IV)|LWU|LD[LR]?$|SD[LR]?$";
/** A 32-bit CPU refuses a double in an odd register. */
const FLOAT_ARITHMETIC = ".*fmt";
/** The manual makes these unpredictable on anything but words with their signs extended. */
const NEEDS_WORDS = /^(ADDI?U?|AUI|SUBU?|MUL|(SRL|SRA|ROTR)V?|EXT|INS|SE[BH])$/;
const TRANSFER = /^(J|B(?!REAK))/;
const PARTIAL_ACCESS = /^[LS][WD][LR]$/;

function target(pointerSize, littleEndian, model, lacks, flags = 0) {
  const arch = pointerSize === 8 ? "mips64" : "mips";
  const wordOf = ({ bytes }) => Number(numberIn(bytes.subarray(0, 4), littleEndian));
  const place = (index) => [index * pointerSize, pointerSize];
  const pc = place(37);
  return {
    name: model,
    cpu: { arch, pointerSize, littleEndian },
    instructionSet: mips,
    tables: [MIPS],
    lacks: new RegExp(`^(${lacks.join("|")})`),
    qemu: [`qemu-${arch}${littleEndian ? "el" : ""}`, "-cpu", model],
    elf: { machine: EM_MIPS, flags },
    registers: new Map([...consecutive(1, 31, pointerSize, pointerSize), [LOW, place(33)], [HIGH, place(34)]]),
    pc,
    delaySlot: bytesOf(DELAY_SLOT, 4, littleEndian),
    isMidway: (block, { row, entry }, steps) => steps === 1 && TRANSFER.test(row.name) && block.get(pc) === entry + 4n,
    hasGaps: /^other/,
    conditionalTraps: /TEQ/,
    prepare(trial, random) {
      if (pointerSize === 4 || NEEDS_WORDS.test(trial.row.name)) {
        for (const [register, value] of trial.registers) trial.registers.set(register, signExtended(value));
      }
      trial.registers.set(2, signExtended(trial.registers.get(2)));
      // Other bits of the control register can raise an exception.
      if (trial.row.name === "CTC1") trial.registers.set(field(wordOf(trial), 16, 5), ROUND_TO_ZERO);
      if (PARTIAL_ACCESS.test(trial.row.name)) aimAtData(trial, wordOf(trial), random);
    },
    isDefined: (trial) => !linksInItsOperand(trial.row.name, wordOf(trial)),
  };
}

const signExtended = (value) => BigInt.asUintN(64, BigInt.asIntN(32, value));

/** The evaluator does not say where these instructions reach, so the trial cannot be steered by it. */
function aimAtData({ registers }, word, random) {
  const base = field(word, 21, 5);
  if (base !== 0) registers.set(base, DATA.address + BigInt(random.below(DATA.size) - signedField(word, 0, 16)));
}

/** The manual makes that unpredictable. */
function linksInItsOperand(name, word) {
  const rs = field(word, 21, 5);
  if (name === "JALR") return rs === field(word, 11, 5);
  return /^B..ZAL/.test(name) && rs === RA;
}

test("MIPS", () =>
  expectRowsMatchQemu(
    target(4, false, "24Kf", [RELEASE_6, DOUBLEWORD, FLOAT_ARITHMETIC]),
    target(8, true, "MIPS64R2-generic", [RELEASE_6]),
    target(8, false, "I6400", [`(?!${RELEASE_6}|JALR)`], EF_MIPS_NAN2008),
  ));
