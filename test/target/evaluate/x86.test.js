import { test } from "vitest";
import { ONE_BYTE_32, ONE_BYTE_64, TWO_BYTE, UNMODELLED, VECTOR } from "../../../src/evaluate/x86/execute.ts";
import { x86, x86_64 } from "../../../src/evaluate/x86/index.ts";
import { AX, BP, BX, CX, DI, DX, SI, SP } from "../../../src/evaluate/x86/operands.ts";
import { consecutive, expectRowsMatchQemu } from "./support/check-rows.js";
import { DATA } from "./support/memory.js";
import { encode } from "./x86-encode.js";

const [EM_386, EM_X86_64] = [3, 62];
const FLAG_BITS = { carry: 0n, parity: 2n, zero: 6n, negative: 7n, overflow: 11n };
const ALWAYS_SET = 0x202n;
const REP = 0xf3;
const STRINGS = /^(MOVS|CMPS|STOS|LODS|SCAS)B?$/;
/** Not zero, so that an address in FS or GS is not the plain one. */
const SEGMENT_BASE = 32n;

const eachFlag = (valueFor) => Object.fromEntries(Object.entries(FLAG_BITS).map(([name, at]) => [name, valueFor(at)]));

/** The evaluator keeps the carry inverted. */
const inverted = ({ negative, zero, carry, overflow }) => ({
  negative,
  zero,
  overflow,
  carry: carry === undefined ? undefined : !carry,
});

const flagsAt = (place) => ({
  random: (random) => eachFlag(() => random.oneIn(2)),
  give(machine, flags) {
    machine.flags = inverted(flags);
  },
  claimed: (machine) => inverted(machine.flags),
  write(block, flags) {
    const set = Object.entries(FLAG_BITS).filter(([name]) => flags[name]);
    const eflags = set.reduce((all, [, at]) => all | (1n << at), ALWAYS_SET);
    block.set(place, eflags);
  },
  read: (block) => eachFlag((at) => ((block.get(place) >> at) & 1n) === 1n),
});

function prepare({ row, registers }, random) {
  const aim = (register) => registers.set(register, DATA.address + BigInt(DATA.size / 4 + random.below(DATA.size / 2)));
  if (/^(PUSH|CALL)$/.test(row.name)) aim(SP);
  if (row.name === "XGETBV") registers.set(CX, 0n);
  if (!STRINGS.test(row.name)) return;
  aim(SI);
  aim(DI);
  // A step runs one round of REP.
  registers.set(CX, 1n);
}

function isDefined({ row, bytes }, { accesses }) {
  // qemu does not end a step at PAUSE, and runs the next instruction too.
  if (row.encoding === "90" && bytes.includes(REP)) return false;
  // qemu extends the sign of RET's count, which the manual adds as it is.
  if (row.encoding === "C2 iw" && bytes.readInt8(bytes.length - 1) < 0) return false;
  // Most vector instructions need aligned memory. The evaluator knows no stack address, so it takes that on trust.
  return accesses.every(({ address, size }) => size < 16 || address % BigInt(size) === 0n);
}

const common = (oneByte, segmentBases) => ({
  tables: [oneByte, TWO_BYTE, UNMODELLED, VECTOR],
  alignment: 1,
  breakpoints: /^INT[13]$/,
  encode,
  prepare,
  isDefined,
  start(block) {
    for (const place of segmentBases) block.set(place, SEGMENT_BASE);
  },
});

const IA32 = {
  ...common(ONE_BYTE_32, [
    [64, 4],
    [68, 4],
  ]),
  name: "x86",
  cpu: { arch: "x86", pointerSize: 4, littleEndian: true },
  instructionSet: x86,
  qemu: ["qemu-i386", "-cpu", "max"],
  elf: { machine: EM_386 },
  registers: new Map(consecutive(AX, 8, 0, 4)),
  pc: [32, 4],
  flags: flagsAt([36, 4]),
};

const X86_64 = {
  ...common(ONE_BYTE_64, [
    [164, 8],
    [172, 8],
  ]),
  name: "x86_64",
  cpu: { arch: "x86_64", pointerSize: 8, littleEndian: true },
  instructionSet: x86_64,
  qemu: ["qemu-x86_64", "-cpu", "max"],
  elf: { machine: EM_X86_64 },
  registers: new Map([
    ...[AX, BX, CX, DX, SI, DI, BP, SP].map((register, index) => [register, [8 * index, 8]]),
    ...consecutive(8, 8, 64, 8),
  ]),
  pc: [128, 8],
  flags: flagsAt([136, 4]),
};

test("x86", () => expectRowsMatchQemu(IA32));
test("x86-64", () => expectRowsMatchQemu(X86_64));
