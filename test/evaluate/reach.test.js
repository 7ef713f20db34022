// `reaches` may say false only if no run gets to the goal. The bytes are gas's.
import { expect, test } from "vitest";
import { reaches } from "../../src/evaluate/index.ts";
import { programOf } from "./program.js";

const BASE = 0x10000n;

test.each([
  ["x86_64", "jmp *%rdi", "ffe7", undefined],
  ["x86_64", "jmp *(%rsi,%rdi,8)", "ff24fe", undefined],
  ["x86_64", "jmp to an address with no code", "e900001000", undefined],
  ["x86_64", "push %rdi; ret", "57c3", undefined],
  ["x86_64", "test %edi, %edi; je goal; jmp *%rdi", "85ff7402ffe7", true],
  ["x86_64", "ret", "c3", false],
  ["x86_64", "call *%rdi; ret", "ffd7c3", false],
  ["x86_64", "ud2", "0f0b", false],
  ["x86", "jmp *%edi", "ffe7", undefined],
  ["x86", "ret", "c3", false],
  ["aarch64", "br x0", "00001fd6", undefined],
  ["aarch64", "ret", "c0035fd6", false],
  ["arm", "bx r0", "10ff2fe1", undefined],
  ["arm", "push {r4, lr}; pop {r4, pc}", "10402de91080bde8", false],
])("on %s, a call after `%s`", (arch, _, hex, expected) => {
  // call *%rsi; ret. blr x1. blx r1.
  const goal = { aarch64: "20003fd6", arm: "31ff2fe1" }[arch] ?? "ffd6c3";
  const cpu = { arch, pointerSize: arch.endsWith("64") ? 8 : 4, littleEndian: true };
  const program = programOf(cpu, [{ address: BASE, bytes: Buffer.from(hex + goal, "hex"), isCode: true }]);
  const sites = [BASE + BigInt(hex.length / 2)];
  expect(reaches(program, BASE, { sites, survivesCalls: () => false })).toBe(expected);
});
