import { test } from "vitest";
import { bit, field } from "../../../src/evaluate/bits.ts";
import { ONE_HALFWORD, s390x, THREE_HALFWORDS, TWO_HALFWORDS } from "../../../src/evaluate/s390x/index.ts";
import { CONDITION_CODE } from "../../../src/evaluate/s390x/registers.ts";
import { known } from "../../../src/evaluate/value.ts";
import { consecutive, expectRowsMatchQemu } from "./support/check-rows.js";
import { bytesOf, DATA } from "./support/memory.js";

const EM_S390 = 22;
const PSW_MASK = [0, 8];
const PSW_ADDRESS = [8, 8];
const CODE_SHIFT = 44n;

const RELATIVE_STORAGE = /^(L|LG|LGF|LLGF|ST|STG|C|CG|CL|CLG)RL$/;
const STRINGS = /^(MVC|NC|CLC|OC|XC)$/;
const EXECUTE = /^EX(RL)?$/;
const OTHER_REGISTERS = /^(EAR|SAR|LDGR|LGDR|LDR|LDY?|STDY?|LZER.*|VGBM.*)$/;
const [LDGR, LGDR, SAR, EAR] = [0xb3c1, 0xb3cd, 0xb24e, 0xb24f];
const BR = 0x07f0;

const rre = (opcode, r1, r2) => Buffer.concat([bytesOf(opcode, 2), bytesOf(16 * r1 + r2, 2)]);

/** The debugger's block has no floating-point or access registers, so the trial fills and reads those it names. */
function withOtherRegisters(name, bytes) {
  const [fill, read] = /^[ES]AR$/.test(name) ? [SAR, EAR] : [LDGR, LGDR];
  const isRre = field(bytes[0], 4, 4) === 0xb;
  const named = isRre ? bytes[3] : bytes[1];
  const [r1, r2] = [field(named, 4, 4), field(named, 0, 4)];
  const parts = [rre(fill, r1, 1), rre(fill, r2, 2), bytes, rre(read, 3, r1), rre(read, 4, r2)];
  return { bytes: Buffer.concat(parts), steps: parts.length };
}

/** Only the execution of a branch is modelled, so one follows, and is the target. R1 and the index are 0. */
function withBranch(name, bytes, random) {
  bytes[1] = 0;
  if (name === "EXRL") bytes.writeInt32BE(bytes.length / 2, 2);
  return { bytes: Buffer.concat([bytes, bytesOf(BR + random.below(16), 2)]) };
}

function encode({ name, pattern }, random, { address }) {
  const bytes = bytesOf(random.word(pattern), pattern.replaceAll(" ", "").length / 8);
  if (OTHER_REGISTERS.test(name)) return withOtherRegisters(name, bytes);
  if (EXECUTE.test(name)) return withBranch(name, bytes, random);
  if (RELATIVE_STORAGE.test(name)) {
    bytes.writeInt32BE((Number(DATA.address - address) + 8 * random.below(DATA.size / 8)) / 2, 2);
  }
  // Most strings are short enough to be known.
  if (STRINGS.test(name) && !random.oneIn(4)) bytes[1] = random.below(8);
  return { bytes };
}

/** Sets the base of the operand at `offset` in the instruction, so that the operand is `address`. */
function aim({ bytes, registers }, offset, address) {
  const operand = bytes.readUInt16BE(offset);
  const base = field(operand, 12, 4);
  registers.set(base, address - BigInt(field(operand, 0, 12)));
}

function prepare(trial, random) {
  if (trial.row.name === "EX") aim(trial, 2, trial.entry + 4n);
  // Two strings lie close together, so that some overlap.
  if (STRINGS.test(trial.row.name))
    for (const offset of [2, 4]) aim(trial, offset, DATA.address + BigInt(random.below(16)));
}

function isDefined({ row, bytes }) {
  // An EX whose base is register 0 is steered to random data, which may be any instruction.
  if (row.name === "EX") return field(bytes[2], 4, 4) !== 0;
  // qemu 7.2 doubles LARL's distance in 32 bits, and so loses the sign of one beyond 2 GB.
  if (row.name === "LARL") return Math.abs(bytes.readInt32BE(2)) < 2 ** 30;
  // qemu 7.2 aborts on the forms that only test their result.
  return !(/^R[NOX]SBG$/.test(row.name) && bit(bytes[2], 7));
}

const flags = {
  random: (random) => ({ code: BigInt(random.below(4)) }),
  give: (machine, { code }) => machine.set(CONDITION_CODE, code),
  claimed: (machine) => ({ code: known(machine.get(CONDITION_CODE)) }),
  write: (block, { code }) => block.set(PSW_MASK, (block.get(PSW_MASK) & ~(3n << CODE_SHIFT)) | (code << CODE_SHIFT)),
  read: (block) => ({ code: (block.get(PSW_MASK) >> CODE_SHIFT) & 3n }),
};

test("s390x", () =>
  expectRowsMatchQemu({
    name: "s390x",
    cpu: { arch: "s390x", pointerSize: 8, littleEndian: false },
    instructionSet: s390x,
    tables: [ONE_HALFWORD, TWO_HALFWORDS, THREE_HALFWORDS],
    qemu: ["qemu-s390x"],
    elf: { machine: EM_S390 },
    registers: new Map(consecutive(0, 16, 16, 8)),
    pc: PSW_ADDRESS,
    alignment: 2,
    flags,
    encode,
    prepare,
    isDefined,
    // qemu takes one step to fetch the target of an EXECUTE, and another to run it.
    isMidway: (block, { row, entry }, steps) =>
      steps === 1 && EXECUTE.test(row.name) && block.get(PSW_ADDRESS) === entry,
  }));
