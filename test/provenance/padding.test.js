// What may lie between two functions in a hashed range: whole filler instructions, and not a mix of their bytes.
import { expect, test } from "vitest";
import { elfAArch64 } from "../../src/provenance/cpus/aarch64/index.ts";
import { elfArm } from "../../src/provenance/cpus/arm/index.ts";
import { elfX64, elfX86 } from "../../src/provenance/cpus/x86/index.ts";

const isPadding = (cpu, hex, address = 0n) => cpu.isPadding(Buffer.from(hex.replaceAll(" ", ""), "hex"), address);

test.each([
  ["bfd's long NOPs", elfX64, "662e0f1f840000000000 0f1f00"],
  ["gold's longest NOP", elfX64, "6666666666662e0f1f840000000000"],
  ["gold's jump over zeros", elfX64, `e90b000000 ${"00".repeat(11)}`],
  ["traps, and then the zeros before the next section", elfX64, "cccccc 000000"],
  ["gold's 32-bit fillers", elfX86, "89f6 8dbc2700000000"],
  ["lld's AArch64 trap after a string", elfAArch64, "d4d4d4 d4d4d4d4", 1n],
  ["mold's AArch64 trap", elfAArch64, "007d20d4 007d20d4"],
  ["mold's Thumb trap", elfArm, "ffde ffde ffde", 2n],
  ["ARM and Thumb NOPs", elfArm, "c046 0000a0e1 00f020e3 00bf", 2n],
])("padding: %s", (_, cpu, hex, address) => {
  expect(isPadding(cpu, hex, address)).toBe(true);
});

test.each([
  ["je and mov, from the bytes of fillers", elfX86, "7480 b427"],
  ["a NOP that is cut short", elfX64, "90 0f1f44"],
  ["a NOP with another operand", elfX64, "0f1f4040"],
  ["an add to memory, from a zero and a NOP", elfX64, "00 6690"],
  ["a 32-bit filler, which in 64-bit code truncates %rsi", elfX64, "8d7600"],
  ["a jump that goes past the gap's end", elfX64, `e90c000000 ${"00".repeat(11)}`],
  ["a jump over code", elfX64, `e90b000000 ${"00".repeat(10)} c3`],
  ["AArch64 brk, from the bytes of fillers", elfAArch64, "000020d4"],
  ["an AArch64 NOP across two instructions", elfAArch64, "1f2003d5 0000", 2n],
  ["Thumb mov r0, r4, from the bytes of fillers", elfArm, "2046"],
  ["an ARM NOP across two instructions", elfArm, "00f020e3", 2n],
])("not padding: %s", (_, cpu, hex, address) => {
  expect(isPadding(cpu, hex, address)).toBe(false);
});
