// The decoders of PLT entries, veneers and lazy binding code. Whatever they accept passes for a linker's work, so each
// known form must decode correctly, and no change of one bit may decode to the same result.
import { isDeepStrictEqual } from "node:util";
import { describe, expect, test } from "vitest";
import { elfAArch64, machOArm64 } from "../../src/provenance/cpus/aarch64/index.ts";
import { elfArm, machOArm } from "../../src/provenance/cpus/arm/index.ts";
import { elfX64, elfX86, machOX64, machOX86, peX64 } from "../../src/provenance/cpus/x86/index.ts";
import { linesWithUnnoticedFlips, load } from "./listing.js";

const GOT = 0x11000n;
const direct = (to) => ({ to, isIndirect: false });
const through = (to) => ({ to, isIndirect: true });

/** Each listing starts at 0x10000. `thumb` is 1n for Thumb code. */
const TRAMPOLINES = [
  {
    name: "x86-64 PLT entry",
    cpu: elfX64,
    ...through(0x11006n),
    code: `
      ff 25 00100000  jmp *0x1000(%rip)`,
  },
  {
    name: "x86-64 PLT entry with IBT",
    cpu: elfX64,
    ...through(0x1100bn),
    code: `
      f3 0f 1e fa     endbr64 (loose)
      f2              bnd
      ff 25 00100000  jmp *0x1000(%rip)`,
  },
  {
    name: "x86 PLT entry",
    cpu: elfX86,
    ...through(0x11010n),
    code: `
      ff 25 10100100  jmp *0x11010`,
  },
  {
    name: "x86 position-independent PLT entry",
    cpu: elfX86,
    ...through(0x11010n),
    code: `
      ff a3 10000000  jmp *16(%ebx)`,
  },
  {
    name: "mold's AArch64 entry of .plt.got",
    cpu: elfAArch64,
    ...through(0x11010n),
    code: `
      100000b0  adrp x16, #0x1000
      110a40f9  ldr x17, [x16, #16]
      20021fd6  br x17`,
  },
  {
    name: "mold's switch from Thumb to ARM",
    cpu: elfArm,
    thumb: 1n,
    ...direct(0x10004n),
    code: `
      fc46  mov ip, pc
      6047  bx ip`,
  },
  {
    name: "ARMv7 symbol stub in a small program",
    cpu: machOArm,
    ...through(0x10108n),
    code: `
      00f19fe5  ldr pc, [pc, #0x100]`,
  },
  {
    name: "ARMv7 symbol stub at a fixed address",
    cpu: machOArm,
    ...through(0x11010n),
    code: `
      00c09fe5  ldr ip, [pc]
      00f09ce5  ldr pc, [ip]
      10100100  .word 0x11010`,
  },
  {
    name: "Apple's shim from Thumb to ARM",
    cpu: machOArm,
    thumb: 1n,
    ...direct(0x10108n),
    code: `
      dff804c0  ldr.w ip, [pc, #4]
      fc44      add ip, pc
      6047      bx ip
      00010000  .word 0x100`,
  },
  {
    name: "Apple's shim from Thumb to ARM, at a fixed address",
    cpu: machOArm,
    thumb: 1n,
    ...through(0x10008n),
    code: `
      dff804c0  ldr.w ip, [pc, #4]
      6047      bx ip
      c046      nop`,
  },
  {
    name: "incremental linker's thunk",
    cpu: peX64,
    ...direct(0x10105n),
    code: `
      e9 00010000  jmp .+0x105`,
  },
  {
    name: "AArch64 short veneer",
    cpu: elfAArch64,
    ...direct(0x10100n),
    code: `
      40000014  b #0x100`,
  },
  {
    name: "AArch64 long veneer",
    cpu: elfAArch64,
    ...direct(0x11010n),
    code: `
      100000b0  adrp x16, #0x1000
      10420091  add x16, x16, #16
      00021fd6  br x16`,
  },
  {
    name: "arm64 symbol stub",
    cpu: machOArm64,
    ...through(0x11010n),
    code: `
      100000b0  adrp x16, #0x1000
      100a40f9  ldr x16, [x16, #16]
      00021fd6  br x16`,
  },
  {
    name: "AArch64 PLT entry",
    cpu: elfAArch64,
    ...through(0x11010n),
    code: `
      100000b0  adrp x16, #0x1000
      110a40f9  ldr x17, [x16, #16]
      10420091  add x16, x16, #16
      20021fd6  br x17`,
  },
  {
    name: "AArch64 PLT entry with BTI and PAC",
    cpu: elfAArch64,
    ...through(0x11010n),
    code: `
      5f2403d5  bti c
      100000b0  adrp x16, #0x1000
      110a40f9  ldr x17, [x16, #16]
      10420091  add x16, x16, #16
      9f2103d5  autia1716
      20021fd6  br x17`,
  },
  {
    name: "AArch64 absolute veneer",
    cpu: elfAArch64,
    ...through(0x10008n),
    code: `
      50000058  ldr x16, #8
      00021fd6  br x16`,
  },
  {
    name: "arm64 shortened symbol stub",
    cpu: machOArm64,
    ...through(0x10104n),
    code: `
      1f2003d5  nop
      10080058  ldr x16, #0x100
      00021fd6  br x16`,
  },
  {
    name: "AArch64 position-independent veneer",
    cpu: elfAArch64,
    ...direct(0x10104n),
    code: `
      90000058  ldr x16, #16
      11000010  adr x17, #0
      1002118b  add x16, x16, x17
      00021fd6  br x16
      00010000 00000000  .xword 0x100`,
  },
  {
    name: "ARM PLT entry",
    cpu: elfArm,
    ...through(0x111018n),
    code: `
      01c68fe2  add ip, pc, #0x100000
      01ca8ce2  add ip, ip, #0x1000
      10f0bce5  ldr pc, [ip, #16]!`,
  },
  {
    name: "ARM long PLT entry",
    cpu: elfArm,
    ...through(0x1010cn),
    code: `
      04c09fe5  ldr ip, [pc, #4]
      0fc08ce0  add ip, ip, pc
      00f09ce5  ldr pc, [ip]
      00010000  .word 0x100`,
  },
  {
    name: "ARM short veneer",
    cpu: elfArm,
    ...direct(0x10108n),
    code: `
      400000ea  b #0x100`,
  },
  {
    name: "ARM absolute veneer",
    cpu: elfArm,
    ...through(0x10004n),
    code: `
      04f01fe5  ldr pc, [pc, #-4]`,
  },
  {
    name: "ARM interworking veneer",
    cpu: elfArm,
    ...through(0x10008n),
    code: `
      00c09fe5  ldr ip, [pc]
      1cff2fe1  bx ip`,
  },
  {
    name: "ARM position-independent veneer",
    cpu: elfArm,
    ...direct(0x1010cn),
    code: `
      00c09fe5  ldr ip, [pc]
      0cf08fe0  add pc, pc, ip
      00010000  .word 0x100`,
  },
  {
    name: "ARM position-independent interworking veneer",
    cpu: elfArm,
    ...direct(0x1010cn),
    code: `
      04c09fe5  ldr ip, [pc, #4]
      0cc08fe0  add ip, pc, ip
      1cff2fe1  bx ip
      00010000  .word 0x100`,
  },
  {
    name: "ARM MOVW veneer",
    cpu: elfArm,
    ...direct(0x20100n),
    code: `
      00c100e3  movw ip, #0x100
      02c040e3  movt ip, #2
      1cff2fe1  bx ip`,
  },
  {
    name: "ARM position-independent MOVW veneer",
    cpu: elfArm,
    ...direct(0x30110n),
    code: `
      00c100e3  movw ip, #0x100
      02c040e3  movt ip, #2
      0fc08ce0  add ip, ip, pc
      1cff2fe1  bx ip`,
  },
  {
    name: "Thumb short veneer",
    cpu: elfArm,
    thumb: 1n,
    ...direct(0x10105n),
    code: `
      00f080b8  b.w #0x100`,
  },
  {
    name: "Thumb switch to ARM",
    cpu: elfArm,
    thumb: 1n,
    ...direct(0x10004n),
    code: `
      7847      bx pc`,
  },
  {
    name: "Thumb absolute veneer",
    cpu: elfArm,
    thumb: 1n,
    ...through(0x10004n),
    code: `
      dff800f0  ldr.w pc, [pc, #0] (loose)`,
  },
  {
    name: "Thumb MOVW veneer",
    cpu: elfArm,
    thumb: 1n,
    ...direct(0x20101n),
    code: `
      40f2011c  movw ip, #0x101
      c0f2020c  movt ip, #2
      6047      bx ip`,
  },
  {
    name: "Thumb position-independent MOVW veneer",
    cpu: elfArm,
    thumb: 1n,
    ...direct(0x3010dn),
    code: `
      40f2011c  movw ip, #0x101
      c0f2020c  movt ip, #2
      fc44      add ip, pc
      6047      bx ip`,
  },
];

test.each(TRAMPOLINES)("$name", ({ cpu, code, thumb = 0n, to, isIndirect }) => {
  const { memory, address, lines } = load(code);
  const decode = () => {
    const found = cpu.trampolineAt(memory, address + thumb, GOT);
    return found && { to: found.to, isIndirect: found.isIndirect === true };
  };
  expect(decode()).toEqual({ to, isIndirect });
  expect(linesWithUnnoticedFlips(lines, () => isDeepStrictEqual(decode(), { to, isIndirect }))).toEqual([]);
});

test.each([
  ["an ARM load of pc with no ADD before it", 0x10000n, "10f0bfe5  ldr pc, [pc, #16]!"],
  ["a Thumb `bx pc` that is not word-aligned", 0x10003n, "@0x10002\n7847  bx pc"],
  ["a Thumb literal load that is not word-aligned", 0x10003n, "@0x10002\ndff800f0  ldr.w pc, [pc, #0]"],
])("%s is not a trampoline", (_, address, code) => {
  expect(elfArm.trampolineAt(load(code).memory, address, GOT)).toBeUndefined();
});

describe("lazy binding", () => {
  const ENTRY = 0x11040n;
  /** Each binds `ENTRY`, which is relocation 3. */
  const BINDERS = [
    {
      name: "x86-64 ELF",
      cpu: elfX64,
      code: `
        68 03000000     push $3
        e9 f6000000     jmp header
        @0x10100
        ff 35 020f0000  header: push GOT[1]
        ff 25 040f0000  jmp *GOT[2]`,
    },
    {
      name: "x86 ELF",
      cpu: elfX86,
      code: `
        68 18000000     push $3*8
        e9 f6000000     jmp header
        @0x10100
        ff b3 04000000  header: push 4(%ebx)
        ff a3 08000000  jmp *8(%ebx)`,
    },
    {
      name: "x86-64 Mach-O",
      cpu: machOX64,
      code: `
        68 03000000        push $3
        e9 f6000000        jmp header
        @0x10100
        4c 8d 1d 00000000  header: lea __dyld_private(%rip), %r11 (loose)
        41 53              push %r11
        ff 25 f10e0000     jmp *dyld_stub_binder(%rip)`,
    },
    {
      name: "AArch64 ELF",
      cpu: elfAArch64,
      code: `
        f07bbfa9  stp x16, x30, [sp, #-16]!
        100000b0  adrp x16, #0x1000
        110a40f9  ldr x17, [x16, #16]
        10420091  add x16, x16, #16
        20021fd6  br x17`,
    },
    {
      name: "arm64 Mach-O",
      cpu: machOArm64,
      code: `
        50000018  ldr w16, #8
        3f000014  b #0xfc
        03000000  .word 3
        @0x10100
        110000b0  adrp x17, #0x1000 (loose)
        31220091  add x17, x17, #8 (loose)
        f047bfa9  stp x16, x17, [sp, #-16]!
        100000b0  adrp x16, #0x1000
        100240f9  ldr x16, [x16]
        00021fd6  br x16`,
    },
    {
      name: "i386 Mach-O",
      cpu: machOX86,
      code: `
        68 03000000     push $3
        e9 f6000000     jmp header
        @0x10100
        68 00000000     header: push $__dyld_private (loose)
        ff 25 00100100  jmp *dyld_stub_binder`,
    },
    {
      name: "ARMv7 Mach-O",
      cpu: machOArm,
      code: `
        00c09fe5  ldr ip, [pc]
        3d0000ea  b header
        03000000  .word 3
        @0x10100
        04c02de5  header: str ip, [sp, #-4]!
        10c09fe5  ldr ip, [pc, #16]
        0cc08fe0  add ip, pc, ip
        04c02de5  str ip, [sp, #-4]!
        08c09fe5  ldr ip, [pc, #8]
        0cc08fe0  add ip, pc, ip
        00f09ce5  ldr pc, [ip]
        @0x10120
        e40e0000  .word dyld_stub_binder - (header + 28)`,
    },
    {
      name: "ARM ELF",
      cpu: elfArm,
      code: `
        04e02de5  str lr, [sp, #-4]!
        04e09fe5  ldr lr, [pc, #4]
        0ee08fe0  add lr, pc, lr
        08f0bee5  ldr pc, [lr, #8]!
        f00f0000  .word GOT - .`,
    },
  ];
  const callsBinder = (cpu, { memory, address }, caller) =>
    cpu.callsLazyBinder(
      memory,
      address,
      ENTRY,
      { table: GOT, gotEntryOf: (index) => (index === 3 ? ENTRY : 0n) },
      caller,
    );

  test.each(BINDERS)("$name", ({ cpu, code }) => {
    const loaded = load(code);
    expect(callsBinder(cpu, loaded)).toBe(true);
    expect(linesWithUnnoticedFlips(loaded.lines, () => callsBinder(cpu, loaded))).toEqual([]);
  });

  test.each([
    ["AArch64 ELF", "10000090  adrp x16, entry\n100240f9  ldr x16, [x16]\n00021fd6  br x16"],
    ["ARM ELF", "04f01fe5  ldr pc, [pc, #-4]\n00000000  .word entry"],
  ])("%s: a jump that does not say which GOT entry it used cannot be bound lazily", (name, jump) => {
    const { cpu, code } = BINDERS.find((binder) => binder.name === name);
    const { memory, address } = load(jump);
    const caller = cpu.trampolineAt(memory, address);
    expect([caller.isIndirect, callsBinder(cpu, load(code), caller)]).toEqual([true, false]);
  });

  /** The binder's argument comes from the PLT entry, so each listing begins with that. The header is at 0x10100. */
  const MOLD = [
    {
      name: "x86-64",
      cpu: elfX64,
      code: `
        41 bb 03000000  mov $3, %r11d
        ff 25 34100000  jmp *entry(%rip)
        @0x10100
        f3 0f 1e fa     endbr64
        41 53           push %r11
        ff 35 fc0e0000  push GOT[1]
        ff 25 fe0e0000  jmp *GOT[2]`,
    },
    {
      name: "x86",
      cpu: elfX86,
      code: `
        b9 18000000     mov $3*8, %ecx
        ff 25 40100100  jmp *entry
        @0x10100
        51              push %ecx
        b9 04100100     mov $GOT+4, %ecx
        ff 31           push (%ecx)
        ff 61 04        jmp *4(%ecx)`,
    },
    {
      name: "x86, position-independent",
      cpu: elfX86,
      code: `
        f3 0f 1e fb     endbr32
        b9 18000000     mov $3*8, %ecx
        ff a3 40000000  jmp *entry(%ebx)
        @0x10100
        f3 0f 1e fb     endbr32
        51              push %ecx
        8d 8b 04000000  lea 4(%ebx), %ecx
        ff 31           push (%ecx)
        ff 61 04        jmp *4(%ecx)`,
    },
  ];

  test.each(MOLD)("mold: $name", ({ cpu, code }) => {
    const { memory, address, lines } = load(code);
    const bindsEntry = () => {
      const caller = cpu.trampolineAt(memory, address, GOT);
      return caller?.to === ENTRY && callsBinder(cpu, { memory, address: 0x10100n }, caller);
    };
    expect(bindsEntry()).toBe(true);
    expect(linesWithUnnoticedFlips(lines, bindsEntry)).toEqual([]);
    expect(callsBinder(cpu, { memory, address: 0x10100n }, { to: ENTRY }), "with the register not set").toBe(false);
  });

  test("an AArch64 entry that does not set x16 cannot be bound lazily", () => {
    const { memory, address } = load(TRAMPOLINES.find(({ name }) => name.endsWith(".plt.got")).code);
    const header = load(BINDERS.find(({ cpu }) => cpu === elfAArch64).code);
    expect(callsBinder(elfAArch64, header, elfAArch64.trampolineAt(memory, address))).toBe(false);
  });

  test.each([
    {
      name: "AArch64 ELF",
      cpu: elfAArch64,
      code: `
        f07bbfa9  stp x16, x30, [sp, #-16]!
        03040014  b #0x100c`,
    },
    {
      name: "arm64 Mach-O",
      cpu: machOArm64,
      code: `
        50000018  ldr w16, #8
        02000014  b #8
        03000000  .word 3
        110000b0  adrp x17, #0x1000
        31220091  add x17, x17, #8
        f047bfa9  stp x16, x17, [sp, #-16]!
        fa030014  b #0xfe8`,
    },
  ])("a jump to the binder's pointer, and not through it, is refused: $name", ({ cpu, code }) => {
    expect(callsBinder(cpu, load(code))).toBe(false);
  });
});
