import { test } from "vitest";
import { A32, A32_UNCONDITIONAL } from "../../../src/evaluate/arm/a32.ts";
import { arm } from "../../../src/evaluate/arm/index.ts";
import { THUMB16, THUMB32 } from "../../../src/evaluate/arm/thumb.ts";
import { field } from "../../../src/evaluate/bits.ts";
import { ALWAYS } from "../../../src/evaluate/flags.ts";
import { flagsAt, isPredictable, pointAtData } from "./support/arm.js";
import { consecutive, expectRowsMatchQemu } from "./support/check-rows.js";
import { bytesOf } from "./support/memory.js";

const EM_ARM = 40;
const EABI_5 = 0x05000000;
const PC = [60, 4];
/** After the general registers come those of the FPA, which no CPU has any more. */
const CPSR = [164, 4];
const CPSR_THUMB = 0x20n;

/** qemu's debugger does not stop after YIELD or WFE, but runs the next instruction too. */
const YIELD_OR_WFE = /(0[12]f020.3|[12]0bf|aff30[12]80)$/;

/** A rotation through the carry is not modelled, so an address made with one cannot be steered to the data. */
function isIndexedByRrx({ row, bytes }) {
  const RRX = 0b00000_11_0;
  return /^LDRB? \(register/.test(row.name) && field(bytes.readUInt32LE(), 4, 8) === RRX;
}

const isTestable = (trial, evaluation) => isPredictable(evaluation) && !YIELD_OR_WFE.test(trial.bytes.toString("hex"));

const common = {
  cpu: { arch: "arm", pointerSize: 4, littleEndian: true },
  instructionSet: arm,
  qemu: ["qemu-arm", "-cpu", "max"],
  elf: { machine: EM_ARM, flags: EABI_5 },
  registers: new Map(consecutive(0, 15, 0, 4)),
  pc: PC,
  flags: flagsAt(CPSR),
  nextOf: (block) => block.get(PC) | (block.get(CPSR) & CPSR_THUMB ? 1n : 0n),
  prepare(trial, random) {
    if (/^(SWP|STL|STREX|LDREX|VLD1)/.test(trial.row.name)) pointAtData(trial, random);
    // These addresses leave FPSCR's vector length and stride at zero. Any other would break the trials that follow.
    if (trial.row.name === "VMSR") pointAtData(trial, random);
  },
  // Not every size of vector exists, nor every list of registers.
  hasGaps: /^(SIMD|VFP|VMOV|VLDM|VSTM)/,
};

const a32 = {
  ...common,
  name: "A32",
  tables: [A32, A32_UNCONDITIONAL],
  isDefined: (trial, evaluation) => isTestable(trial, evaluation) && !isIndexedByRrx(trial),
  encode(row, random) {
    const condition = random.oneIn(2) ? ALWAYS : random.below(ALWAYS);
    const pattern = row.pattern.replace(/^\.{4}/, condition.toString(2).padStart(4, "0"));
    return { bytes: bytesOf(random.word(pattern), 4, true) };
  },
};

const IT = 0xbf00;
/** `adds rN, #1`, which sets the flags only outside an IT block. */
const increment = (register) => 0x3001 + (register << 8);

/** Each instruction is a list of halves. */
function thumbTrial(...instructions) {
  return {
    bytes: Buffer.concat(instructions.flat().map((half) => bytesOf(half, 2, true))),
    steps: instructions.length,
  };
}

const thumb = {
  ...common,
  name: "Thumb",
  tables: [THUMB16, THUMB32],
  isDefined: isTestable,
  alignment: 2,
  modeBit: 1n,
  start: (block) => block.set(CPSR, block.get(CPSR) | CPSR_THUMB),
  encode(row, random, { table }) {
    const word = random.word(row.pattern);
    const halves = table === THUMB16 ? [word] : [word >>> 16, word % 0x10000];
    // The longest block, and one instruction after it.
    if (row.name === "IT") return thumbTrial(halves, ...[0, 1, 2, 3, 4].map((register) => [increment(register)]));
    // A breakpoint, as Linux makes of some UDFs too, shows only as a trial's first instruction.
    if (/BKPT|UDF/.test(row.name) || !random.oneIn(3)) return thumbTrial(halves);
    const [condition, mask] = [random.below(ALWAYS + 1), random.pick([0b1000, 0b1000, 0b0100, 0b1100])];
    return thumbTrial([IT + (condition << 4) + mask], halves);
  },
};

test("A32", () => expectRowsMatchQemu(a32));
test("Thumb", () => expectRowsMatchQemu(thumb));
