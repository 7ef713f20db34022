import { test } from "vitest";
import { field } from "../../../src/evaluate/bits.ts";
import { SPARC, sparc } from "../../../src/evaluate/sparc/index.ts";
import { ICC, XCC } from "../../../src/evaluate/sparc/registers.ts";
import { v9Rows } from "../../../src/evaluate/sparc/rows.ts";
import { known } from "../../../src/evaluate/value.ts";
import { consecutive, expectRowsMatchQemu } from "./support/check-rows.js";
import { bytesOf } from "./support/memory.js";

const [EM_SPARC, EM_SPARC32PLUS, EM_SPARCV9] = [2, 18, 43];
const FP = 30;
/** V8's mask of invalid windows. Each trial starts in window 0, so that of its caller is 1. */
const WIM = [264, 4];
const CALLER_IS_ON_STACK = 1 << 1;

/** add %o7, 1, %g1: it shows whether the delay slot ran, in which window, and after which link. */
const DELAY_SLOT = 0x8203e001;
const TA_3 = 0x91d02003;
const FLUSHW = 0x81580000;
/** ba,a to itself. qemu takes a system trap and the next instruction in one step, and waits here for the evaluator. */
const STAY = 0x30800000;
const ALWAYS_DELAYED = /^(CALL|JMPL|RETURN)$/;

/** Few encodings of these groups are instructions, and qemu aborts on some of the rest, so trials take these. */
const MEMBERS = {
  FPop1: [
    "10 ddddd 110100 00000 000000.01 ttttt", // FMOVs, FNEGs
    "10 ddddd 110100 sssss 00100..01 ttttt", // FADDs, FSUBs, FMULs, FDIVs
    "10 dddd0 110100 ssss0 00100..10 tttt0", // and on doubles
    "10 dddd0 110100 00000 01100100. ttttt", // FiTOd, FsTOd
  ],
  FPop2: [
    "10 00000 110101 sssss 001010.01 ttttt", // FCMPs, FCMPEs
    "10 00000 110101 ssss0 001010.10 tttt0", // FCMPd, FCMPEd
  ],
};
const patternFor = ({ name, pattern }, random) => random.pick(MEMBERS[name] ?? [pattern]);

/** A CPU writes a window to the stack only when it is made to, so `flush` follows each SAVE. */
function wordsFor(name, word, flush) {
  if (name === "SAVE") return { words: [word, flush, STAY], steps: 3 };
  if (name === "TA 3") return { words: [word, STAY], steps: 2 };
  return { words: [word, DELAY_SLOT], steps: ALWAYS_DELAYED.test(name) ? 2 : 1 };
}

/** `codes` has the number of each set of condition codes, and its lowest bit in the register at `place`. */
function flagsAt(place, codes) {
  const each = (valueFor) => Object.fromEntries(codes.map(([register, low]) => [register, valueFor(register, low)]));
  return {
    random: (random) => each(() => BigInt(random.below(16))),
    give: (machine, flags) => Object.assign(machine.registers, flags),
    claimed: (machine) => each((register) => known(machine.get(register))),
    read: (block) => each((_, low) => (block.get(place) >> low) & 15n),
    write(block, flags) {
      for (const [register, low] of codes)
        block.set(place, (block.get(place) & ~(15n << low)) | (flags[register] << low));
    },
  };
}

function isDefined({ row, bytes, steps, entry }, { paths }) {
  // The evaluator finds a saved window through the frame pointer, so no SAVE may put its sum there.
  if (row.name === "SAVE") return field(bytes.readUInt32BE(), 25, 5) !== FP;
  // qemu exits on a misaligned jump, where a system raises a signal.
  if (ALWAYS_DELAYED.test(row.name)) return !paths[0].stuck;
  // The debugger cannot tell a branch to just after its delay slot from one that is not taken.
  return !paths.some(({ machine, next }) => machine.steps > steps && next === entry + 8n);
}

function target(name, machine, pointerSize, { pc, npc, flags }, flush, lacks) {
  return {
    name,
    cpu: { arch: pointerSize === 8 ? "sparc64" : "sparc", pointerSize, littleEndian: false },
    instructionSet: sparc,
    tables: [SPARC],
    lacks,
    qemu: [`qemu-${name}`],
    elf: { machine },
    registers: new Map(consecutive(1, 31, pointerSize, pointerSize)),
    pc,
    flags,
    hasWindows: true,
    encode(row, random) {
      const { words, steps } = wordsFor(row.name, random.word(patternFor(row, random)), flush);
      return { bytes: Buffer.concat(words.map((word) => bytesOf(word, 4, false))), steps };
    },
    prepare({ row, registers }) {
      // Most jumps would trap on their alignment otherwise.
      if (ALWAYS_DELAYED.test(row.name))
        for (const [register, value] of registers) registers.set(register, value & ~3n);
    },
    isDefined,
    start(block, trial) {
      block.set(npc, trial.entry + 4n);
      if (machine === EM_SPARC) block.set(WIM, CALLER_IS_ON_STACK);
    },
    isMidway: (block) => block.get(npc) !== BigInt.asUintN(8 * pointerSize, block.get(pc) + 4n),
  };
}

const BLOCK_32 = { pc: [272, 4], npc: [276, 4], flags: flagsAt([260, 4], [[ICC, 20n]]) };
// biome-ignore format: one line reads better
const BLOCK_64 = { pc: [512, 8], npc: [520, 8], flags: flagsAt([528, 8], [[ICC, 32n], [XCC, 36n]]) };
const V9_NAMES = new Set(v9Rows().map(({ name }) => name));

test("SPARC", () =>
  expectRowsMatchQemu(
    target("sparc", EM_SPARC, 4, BLOCK_32, TA_3, { test: (name) => V9_NAMES.has(name) }),
    target("sparc32plus", EM_SPARC32PLUS, 4, BLOCK_32, FLUSHW, /^TA 3/),
    target("sparc64", EM_SPARCV9, 8, BLOCK_64, FLUSHW, /^TA 3/),
  ));
