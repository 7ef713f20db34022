import { test } from "vitest";
import { field } from "../../../src/evaluate/bits.ts";
import { ONLY_64_BIT, POWERPC, powerpc } from "../../../src/evaluate/powerpc/index.ts";
import { EIGHT_BYTE, MODIFIED, prefixRows } from "../../../src/evaluate/powerpc/prefixed.ts";
import { CR, CTR, LR } from "../../../src/evaluate/powerpc/registers.ts";
import { known } from "../../../src/evaluate/value.ts";
import { consecutive, expectRowsMatchQemu } from "./support/check-rows.js";
import { bytesOf } from "./support/memory.js";

const [EM_PPC, EM_PPC64] = [20, 21];
const ELF_V2 = 2;

const SUFFIXES = new Map([
  ["8LS prefix", EIGHT_BYTE],
  ["MLS prefix", MODIFIED],
]);
/** A prefix of vector instructions, such as xxspltidp. Others may go with stores that nothing steers. */
const OTHER_PREFIX = "000001 01 0000 00 00 iiiiiiiiiiiiiiii";
const XXSPLTIDP = "100000 ttttt 0010 t iiiiiiiiiiiiiiii";

/** The pattern of each word of a trial: a prefix needs a suffix, and a suffix its prefix. */
function patternsFor(row, table, random) {
  if (row.name === "pnop") return [row.pattern, "0"];
  if (row.name === "other prefixes") return [OTHER_PREFIX, XXSPLTIDP];
  if (SUFFIXES.has(row.name)) return [row.pattern, random.pick(SUFFIXES.get(row.name).rows()).pattern];
  const prefix = prefixRows().find(({ name }) => SUFFIXES.get(name) === table);
  return prefix ? [prefix.pattern, row.pattern] : [row.pattern];
}

/** The flags are the bits of the condition register, numbered from the top. */
function flagsAt(place) {
  const bitsOf = (value) => Array.from(value.toString(2).padStart(32, "0"), BigInt);
  return {
    random: (random) => bitsOf(random.bytes(4).readUInt32BE()),
    give(machine, bits) {
      for (const [index, value] of bits.entries()) machine.registers[CR + index] = value;
    },
    claimed: (machine) => Array.from({ length: 32 }, (_, index) => known(machine.get(CR + index))),
    write: (block, bits) => block.set(place, BigInt(`0b${bits.join("")}`)),
    read: (block) => bitsOf(block.get(place)),
  };
}

function target(qemu, model, pointerSize, littleEndian, tables, lacks) {
  const pc = 32 * pointerSize;
  const cr = pc + 2 * pointerSize;
  const lr = cr + 4;
  return {
    name: model,
    cpu: { arch: pointerSize === 8 ? "ppc64" : "ppc", pointerSize, littleEndian },
    instructionSet: powerpc,
    tables,
    lacks,
    qemu: [qemu, "-cpu", model],
    elf: pointerSize === 8 ? { machine: EM_PPC64, flags: ELF_V2 } : { machine: EM_PPC },
    registers: new Map([
      ...consecutive(0, 32, 0, pointerSize),
      [LR, [lr, pointerSize]],
      [CTR, [lr + pointerSize, pointerSize]],
    ]),
    needsDescription: true,
    pc: [pc, pointerSize],
    flags: flagsAt([cr, 4]),
    encode(row, random, { table }) {
      const words = patternsFor(row, table, random).map((pattern) => random.word(pattern));
      return { bytes: Buffer.concat(words.map((word) => bytesOf(word, 4, littleEndian))) };
    },
    isDefined({ row, bytes }) {
      // The manual leaves open what lmw does if it loads its own base.
      const word = littleEndian ? bytes.readUInt32LE() : bytes.readUInt32BE();
      return row.name !== "lmw" || field(word, 16, 5) < field(word, 21, 5);
    },
  };
}

test("PowerPC", () =>
  expectRowsMatchQemu(
    target("qemu-ppc", "7400", 4, false, [POWERPC], /^(isel|addpcis|xx)/),
    target("qemu-ppc64", "power9", 8, false, [POWERPC, ONLY_64_BIT], /prefix|pnop/),
    // Only what Power10 adds or does otherwise, and what depends on the byte order. A random hash fails its check.
    target("qemu-ppc64le", "power10", 8, true, [ONLY_64_BIT, EIGHT_BYTE, MODIFIED], /^(?!.*prefix|p|l|st|hashst)/),
  ));
