// x86 and x86-64, in ELF, Mach-O and PE.
import { type Cpu, machOUnsigned } from "../cpu.ts";
import { undoRelaxations } from "./relaxations.ts";
import {
  ELF_X64_RULES,
  ELF_X86_RULES,
  MACHO_X64_RULES,
  PE_X64_RULES,
  PE_X86_RULES,
  X86_64_RELOC_UNSIGNED,
} from "./relocations.ts";
import {
  callsDyldBinder,
  callsElfBinder32,
  callsElfBinder64,
  jumpThunk,
  pltEntry32,
  pltEntry64,
} from "./trampolines.ts";

const paddingBytes = [
  ...[0x00, 0xcc, 0x90], // zero fill, int3 and nop
  ...[0x66, 0x2e, 0x0f, 0x1f, 0x40, 0x44, 0x80, 0x84], // multi-byte nops, up to `data16 cs nopw 0(%rax,%rax,1)`
  ...[0x8d, 0x76, 0x74, 0xb4, 0xb6, 0xbc, 0x26, 0x27], // 32-bit fillers, such as `lea 0(%esi,%eiz,1),%esi`
];

export const elfX64: Cpu = {
  ruleFor: ({ type }) => ELF_X64_RULES[type],
  undoRewrites: (code) => undoRelaxations(code, true),
  trampolineAt: pltEntry64,
  callsLazyBinder: callsElfBinder64,
  paddingBytes,
};

export const elfX86: Cpu = {
  ruleFor: ({ type }) => ELF_X86_RULES[type],
  undoRewrites: (code) => undoRelaxations(code, false),
  trampolineAt: pltEntry32,
  callsLazyBinder: callsElfBinder32,
  paddingBytes,
};

export const machOX64: Cpu = {
  ruleFor: (fixup) => (fixup.type === X86_64_RELOC_UNSIGNED ? machOUnsigned(fixup) : MACHO_X64_RULES[fixup.type]),
  undoRewrites: (code) => undoRelaxations(code, true),
  trampolineAt: pltEntry64,
  callsLazyBinder: callsDyldBinder,
  paddingBytes,
};

export const peX64: Cpu = {
  ruleFor: ({ type }) => PE_X64_RULES[type],
  trampolineAt: (memory, address) => pltEntry64(memory, address) ?? jumpThunk(memory, address),
  paddingBytes,
};

export const peX86: Cpu = {
  ruleFor: ({ type }) => PE_X86_RULES[type],
  trampolineAt: (memory, address) => pltEntry32(memory, address, undefined) ?? jumpThunk(memory, address),
  paddingBytes,
};
