import { test } from "vitest";
import { RV32, RV32C, RV64, RV64C, riscv } from "../../../src/evaluate/riscv/index.ts";
import { consecutive, expectRowsMatchQemu } from "./support/check-rows.js";

const EM_RISCV = 243;

const target = (pointerSize, tables) => ({
  name: `riscv${8 * pointerSize}`,
  cpu: { arch: `riscv${8 * pointerSize}`, pointerSize, littleEndian: true },
  instructionSet: riscv,
  tables,
  qemu: [`qemu-riscv${8 * pointerSize}`],
  elf: { machine: EM_RISCV },
  registers: new Map(consecutive(1, 31, pointerSize, pointerSize)),
  pc: [32 * pointerSize, pointerSize],
  alignment: 2,
});

test("RV32", () => expectRowsMatchQemu(target(4, [RV32, RV32C])));
test("RV64", () => expectRowsMatchQemu(target(8, [RV64, RV64C])));
