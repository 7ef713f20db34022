// What cannot be tried under qemu: AVX-512, and the lengths of instructions that have no row. The bytes are gas's.
import { expect, test } from "vitest";
import { evaluate, trace } from "../../src/evaluate/index.ts";
import { programOf } from "./program.js";

const BASE = 0x10000n;
const RETURN_SEVEN = "b807000000c3";

function load(arch, hex) {
  const cpu = { arch, pointerSize: arch === "x86" ? 4 : 8, littleEndian: true };
  return programOf(cpu, [{ address: BASE, bytes: Buffer.from(hex, "hex"), isCode: true }]);
}

test.each([
  ["vpxord %zmm16, %zmm16, %zmm16", "62a17d40efc0"],
  ["vxorps %xmm31, %xmm31, %xmm31", "6201040057ff"],
  ["kxorw %k1, %k1, %k1", "c5f447c9"],
  ["vmovdqu8 %zmm0, -200(%rsp)", "62f17f487f842438ffffff"],
])("%s does not stop an evaluation", (_, hex) => {
  expect(evaluate(load("x86_64", hex + RETURN_SEVEN), BASE)).toEqual({ kind: "returned", value: 7n });
});

test.each([
  ["x86_64", "enter $16, $1", "c8100001"],
  ["x86_64", "loop .", "e2fe"],
  ["x86_64", "fldt 300(%rax,%rbx,2)", "dbac582c010000"],
  ["x86_64", "pop 8(%rax)", "8f4008"],
  ["x86_64", "cmpps $1, (%rax), %xmm0", "0fc20001"],
  ["x86_64", "pfadd 8(%rax), %mm0", "0f0f40089e"],
  ["x86_64", "vpermq $1, 8(%rip), %ymm0", "c4e3fd00050800000001"],
  ["x86_64", "vpgatherdd %ymm1, 4(%rax,%ymm2,4), %ymm0", "c4e27590449004"],
  ["x86_64", "vaddph 64(%rax), %zmm1, %zmm0", "62f57448584001"],
  ["x86_64", "vprotd $7, %xmm0, %xmm0", "8fe878c2c007"],
  ["x86_64", "bextr $0x101, %eax, %ebx", "8fea7810d801010000"],
  ["x86", "les 4(%eax), %ecx", "c44804"],
  ["x86", "bound %eax, (%ecx)", "6201"],
  ["x86", "fldl 0x1234(%bx,%si)", "67dd803412"],
  ["x86", "aam", "d40a"],
  ["x86", "vpternlogd $1, 64(%eax), %zmm1, %zmm0", "62f3754825400101"],
])("on %s, %s stops an evaluation but not a trace", (arch, _, hex) => {
  // mov eax, BASE; ret
  const program = load(arch, `${hex}b800000100c3`);
  expect(evaluate(program, BASE)).toMatchObject({
    bytes: Buffer.from(hex, "hex"),
    reason: "the instruction is not known",
  });
  expect(trace(program, BASE).addresses).toContain(BASE);
});

test("LOCK before an instruction that does not write to memory traps", () => {
  expect(evaluate(load("x86_64", `f0${RETURN_SEVEN}`), BASE).reason).toBe("the instruction traps");
});
