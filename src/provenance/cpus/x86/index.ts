// x86 and x86-64, in ELF, Mach-O and PE.
import { type Cpu, machOUnsigned, withNonLazyPointer } from "../cpu.ts";
import { isPadding32, isPadding64 } from "./padding.ts";
import { undoRelaxations } from "./relaxations.ts";
import {
  ELF_X64_RULES,
  ELF_X86_RULES,
  MACHO_X64_RULES,
  machOX86Rule,
  PE_X64_RULES,
  PE_X86_RULES,
  X86_64_RELOC_UNSIGNED,
} from "./relocations.ts";
import {
  callsDyldBinder32,
  callsDyldBinder64,
  callsElfBinder32,
  callsElfBinder64,
  elfPltEntry32,
  elfPltEntry64,
  jumpThunk,
  pltEntry32,
  pltEntry64,
} from "./trampolines.ts";

export const elfX64: Cpu = {
  ruleFor: ({ type }) => ELF_X64_RULES[type],
  undoRewrites: (code) => undoRelaxations(code, true),
  trampolineAt: elfPltEntry64,
  callsLazyBinder: callsElfBinder64,
  isPadding: isPadding64,
};

export const elfX86: Cpu = {
  ruleFor: ({ type }) => ELF_X86_RULES[type],
  undoRewrites: (code) => undoRelaxations(code, false),
  trampolineAt: elfPltEntry32,
  callsLazyBinder: callsElfBinder32,
  isPadding: isPadding32,
};

export const machOX64: Cpu = {
  ruleFor: (fixup) => (fixup.type === X86_64_RELOC_UNSIGNED ? machOUnsigned(fixup) : MACHO_X64_RULES[fixup.type]),
  undoRewrites: (code) => undoRelaxations(code, true),
  trampolineAt: pltEntry64,
  callsLazyBinder: callsDyldBinder64,
  isPadding: isPadding64,
};

export const machOX86: Cpu = {
  ruleFor: (fixup) => withNonLazyPointer(machOX86Rule(fixup), fixup),
  trampolineAt: (memory, address) => pltEntry32(memory, address, undefined),
  callsLazyBinder: callsDyldBinder32,
  isPadding: isPadding32,
};

export const peX64: Cpu = {
  ruleFor: ({ type }) => PE_X64_RULES[type],
  trampolineAt: (memory, address) => pltEntry64(memory, address) ?? jumpThunk(memory, address),
  isPadding: isPadding64,
};

export const peX86: Cpu = {
  ruleFor: ({ type }) => PE_X86_RULES[type],
  trampolineAt: (memory, address) => pltEntry32(memory, address, undefined) ?? jumpThunk(memory, address),
  isPadding: isPadding32,
};
