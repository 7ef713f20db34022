// The evaluator must give up, with an address and a reason, on what it cannot decide, and must not throw on any bytes.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { evaluate, findCalls, findReferences, supports, trace } from "../../src/evaluate/index.ts";
import { programOf } from "./program.js";

const BASE = 0x10000n;
const DATA = 0x20000n;

const little = (arch, pointerSize) => ({ arch, pointerSize, littleEndian: true });
const big = (arch, pointerSize) => ({ arch, pointerSize, littleEndian: false });

// For each: a system call; a branch on the first argument; a jump to itself; a return.
const CPUS = [
  ["x86", little("x86", 4), "cd80", "85c0 7400", "ebfe", "c3"],
  ["x86_64", little("x86_64", 8), "0f05", "85ff 7400", "ebfe", "c3"],
  ["arm", little("arm", 4), "000000ef", "000050e3 0000000a", "feffffea", "1eff2fe1"],
  ["thumb", little("arm", 4), "00df", "00b1", "fee7", "7047"],
  ["aarch64", little("aarch64", 8), "010000d4", "200000b4", "00000014", "c0035fd6"],
  ["ppc", big("ppc", 4), "44000002", "2c030000 41820004", "48000000", "4e800020"],
  ["ppc64le", little("ppc64", 8), "02000044", "0000032c 04008241", "00000048", "2000804e"],
  ["mips", big("mips", 4), "0000000c", "10800001", "1000ffff 00000000", "03e00008 00000000"],
  ["mips64el", little("mips64", 8), "0c000000", "01008010", "ffff0010 00000000", "0800e003 00000000"],
  ["sparc", big("sparc", 4), "81d82000", "80a22000 02800002", "30800000", "81c3e008 01000000"],
  ["sparc64", big("sparc64", 8), "81d82000", "02ca0002", "30800000", "81c3e008 01000000"],
  ["s390x", big("s390x", 8), "0a01", "b9020022 a7840002", "a7f40000", "07fe"],
  ["riscv32", little("riscv32", 4), "73000000", "09c1", "01a0", "8280"],
  ["riscv64", little("riscv64", 8), "73000000", "09c1", "01a0", "8280"],
];

function bytesOf(hex) {
  return Buffer.from(hex.replaceAll(" ", ""), "hex");
}

function int32(value) {
  const bytes = Buffer.alloc(4);
  bytes.writeInt32LE(value);
  return bytes;
}

function load(cpu, code) {
  const bytes = typeof code === "string" ? bytesOf(code) : code;
  return programOf(cpu, [
    { address: BASE, bytes, isCode: true },
    { address: DATA, bytes: Buffer.alloc(64, 7) },
  ]);
}

describe.each(CPUS)("%s", (name, cpu, unknownInstruction, branch, loop, back) => {
  const entry = name === "thumb" ? BASE + 1n : BASE;
  const run = (hex) => evaluate(load(cpu, hex), entry);

  test("an unknown instruction is named", () => {
    expect(run(unknownInstruction + back)).toEqual({
      kind: "stuck",
      address: entry,
      bytes: bytesOf(unknownInstruction),
      reason: "the instruction is not known",
    });
  });

  test("a branch on an argument is not guessed", () => {
    expect(run(branch + back + back)).toMatchObject({
      bytes: bytesOf(branch.split(" ").at(-1)),
      reason: "the branch depends on a value that is known only at run time",
    });
  });

  test("a result that was never set is not guessed", () => {
    expect(run(back).reason).toBe("the result depends on a value that is known only at run time");
  });

  test("an endless loop meets the step limit", () => {
    expect(run(loop).reason).toMatch(/has not returned after \d+ instructions/);
  });

  test("an entry outside the code is refused", () => {
    expect(evaluate(load(cpu, back), DATA)).toMatchObject({
      address: DATA,
      reason: "there is no code at this address",
    });
  });

  test("random bytes do no harm", () => {
    const check = (bytes, offset) => {
      const code = Buffer.from(bytes);
      const program = load(cpu, code);
      const result = evaluate(program, entry + BigInt(offset));
      if (result.kind === "returned") expect(result.value).toBe(BigInt.asUintN(cpu.pointerSize * 8, result.value));
      else expect(result.reason).toMatch(/^the/);
      expect(() => trace(program, entry + BigInt(offset))).not.toThrow();
      findCalls(program, code, BASE, (site) => expect(site).toBeLessThan(code.length));
      expect(findReferences(program, code, BASE, DATA)).toEqual([]);
    };
    const seeded = { seed: 140, numRuns: 400 };
    fc.assert(fc.property(fc.uint8Array({ maxLength: 256, size: "max" }), fc.nat(4), check), seeded);
  });
});

// Each encodes a reference to the address `distance` bytes from its own start, and gives the offset of the match in it.
test.each([
  ["lea rax, [rip+d]", little("x86_64", 8), (distance) => [bytesOf("488d05"), int32(distance - 7)], 3],
  ["cmp byte [rip+d], 1", little("x86_64", 8), (distance) => [bytesOf("803d"), int32(distance - 7), bytesOf("01")], 2],
  ["mov edi, DATA", little("x86_64", 8), () => [bytesOf("bf"), int32(Number(DATA))], 1],
  ["adr x0, DATA", little("aarch64", 8), (distance) => [int32(0x10000000 | ((distance / 4) << 5))], 0],
])("%s is the only reference found among random bytes", (_, cpu, encode, operandOffset) => {
  const check = (bytes, index) => {
    const [code, offset] = [Buffer.from(bytes), 4 * index];
    code.set(Buffer.concat(encode(Number(DATA - BASE) - offset)), offset);
    expect(findReferences(load(cpu, code), code, BASE, DATA)).toEqual([BASE + BigInt(offset + operandOffset)]);
  };
  fc.assert(fc.property(fc.uint8Array({ minLength: 256, maxLength: 256 }), fc.nat(62), check), { seed: 140 });
});

test("another CPU is refused", () => {
  const program = load(big("m68k", 4), "4e714e75");
  expect([supports("m68k"), supports("arm")]).toEqual([false, true]);
  expect(evaluate(program, BASE).reason).toBe("the m68k instruction set is not known");
  expect(trace(program, BASE).calls).toEqual([]);
});

describe("unknown values", () => {
  const run = (hex) => evaluate(load(little("x86_64", 8), hex), BASE);
  const returnSeven = "b807000000 c3";

  test("the stack's address is no result", () => {
    // mov rax, rsp; and rax, -16; ret
    expect(run("4889e0 4883e0f0 c3").reason).toMatch(/the result depends/);
  });

  test("a canary equals itself, and not its neighbour", () => {
    // mov rax, fs:0x28; cmp rax, fs:OFFSET; je +2; ud2
    const compareWith = (offset) => run(`64488b042528000000 64483b0425${offset}000000 7402 0f0b ${returnSeven}`);
    expect(compareWith("28")).toEqual({ kind: "returned", value: 7n });
    expect(compareWith("30").reason).toMatch(/the branch depends/);
  });

  test("a canary may be mixed with the stack pointer", () => {
    // mov rax, rdi; xor rax, rsp; xor rax, REGISTER; cmp rax, rdi; je +2; ud2
    const unmixWith = (instruction) => run(`4889f8 4831e0 ${instruction} 4839f8 7402 0f0b ${returnSeven}`);
    expect(unmixWith("4831e0")).toEqual({ kind: "returned", value: 7n });
    expect(unmixWith("4831e8").reason).toMatch(/the branch depends/);
  });

  test("a store that could land anywhere is refused", () => {
    // mov [rdi], eax
    expect(run(`8907 ${returnSeven}`).reason).toMatch(/writes outside/);
  });

  test("a vector store clobbers what it covers", () => {
    // push 7; movups [rsp-8], xmm0; pop rax; ret
    expect(run("6a07 0f114424f8 58 c3").reason).toMatch(/the result depends/);
  });

  test("a loop of stores is cut short", () => {
    // push rax (8 times); jmp back
    expect(run("5050505050505050 ebf6").reason).toMatch(/more than \d+ stores/);
  });
});

describe("a trace", () => {
  const addressesOf = (cpu, hex) => [...trace(load(cpu, hex), BASE).addresses];

  test("lists only mapped addresses", () => {
    // mov eax, DATA+64; mov ecx, DATA+63; mov edx, 7; ret
    expect(addressesOf(little("x86_64", 8), "b840000200 b93f000200 ba07000000 c3")).toEqual([DATA + 63n]);
  });

  test("steps over instructions that it does not know", () => {
    // cpuid; vpternlogd zmm0, zmm1, [rax+0x40], 1; pshufb xmm0, xmm1; mov eax, DATA; ret
    expect(addressesOf(little("x86_64", 8), "0fa2 62f3754825400101 660f3800c1 b800000200 c3")).toEqual([DATA]);
  });

  test("goes on after a call that it cannot follow, but not into the next function", () => {
    // call rdi; mov eax, DATA; call rsi; nop; push rbx; mov eax, DATA+1
    expect(addressesOf(little("x86_64", 8), "ffd7 b800000200 ffd6 90 53 b801000200 c3")).toEqual([DATA]);
    // blr x1; mov x0, DATA; blr x2; stp x29, x30, [sp, -16]!; mov x0, DATA; add x0, x0, 1
    expect(addressesOf(little("aarch64", 8), "20003fd6 4000a0d2 40003fd6 fd7bbfa9 4000a0d2 00040091")).toEqual([DATA]);
  });
});

test("Thumb's sub.w reads the program counter as it is, and subw aligns it", () => {
  const [subDotW, subw, nop, back] = ["aff10800", "aff20800", "00bf", "7047"];
  const run = (hex) => evaluate(load(little("arm", 4), hex + back), BASE + 1n);
  expect(run(subDotW)).toEqual({ kind: "returned", value: BASE - 4n });
  expect(run(nop + subDotW)).toEqual({ kind: "returned", value: BASE - 2n });
  expect(run(nop + subw)).toEqual({ kind: "returned", value: BASE - 4n });
});

test.each([
  ["A32's ldr r0, [r0], #4", little("arm", 4), BASE, "040090e4"],
  ["Thumb's bx lr before the end of an IT block", little("arm", 4), BASE + 1n, "e4bf 7047"],
  ["AArch64's ldp x0, x0, [sp]", little("aarch64", 8), BASE, "e00340a9"],
])("%s is unpredictable", (_, cpu, entry, hex) => {
  expect(evaluate(load(cpu, hex), entry).reason).toMatch(/unpredictable/);
});
