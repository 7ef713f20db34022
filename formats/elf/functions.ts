// Two calling conventions that the evaluator needs help with. On 64-bit PowerPC with the ELFv1 ABI, a function pointer
// is the address of a descriptor, not of code. On 64-bit PowerPC and on MIPS, code reaches its data through a global
// pointer register (r2, the TOC pointer, or $gp). The value of that register is taken from wherever the linker recorded
// it, or else derived from the GOT's address, and is undefined if the file gives neither.
import type { Image } from "../image.ts";
import { readPointer } from "../loaded-memory.ts";
import { readStoredWord } from "../memory.ts";
import type { Dynamic } from "./dynamic.ts";
import { type Elf, PT } from "./header.ts";
import { EM } from "./machines.ts";

const EF_PPC64_ABI = 3;
const PPC64_ABI = { UNSTATED: 0, ELFV1: 1 } as const;
/** An ELFv1 descriptor holds the function's entry, and then its TOC pointer. */
const DESCRIPTOR_TOC_OFFSET = 8n;
/** The upper 16 bits of three instructions. The lower 16 are the signed immediate. */
const ADDIS_R2_R12 = 0x3c4cn; // addis r2, r12, imm
const LIS_R2 = 0x3c40n; // lis r2, imm
const ADDI_R2_R2 = 0x3842n; // addi r2, r2, imm
/** How far into the GOT the global pointer points, so that signed 16-bit offsets reach the most of it. */
const TOC_OFFSET_IN_GOT = 0x8000n;
const MIPS_GP_OFFSET_IN_GOT = 0x7ff0n;
/** Where Elf32_RegInfo has ri_gp_value. */
const RI_GP_VALUE_OFFSET = 20n;

function usesDescriptors({ header, littleEndian }: Elf): boolean {
  if (header.machine !== EM.PPC64) return false;
  const abi = header.flags & EF_PPC64_ABI;
  return abi === PPC64_ABI.ELFV1 || (abi === PPC64_ABI.UNSTATED && !littleEndian);
}

export function entryOf(elf: Elf, image: Image, pointer: bigint): bigint | undefined {
  return usesDescriptors(elf) ? readPointer(image, pointer) : pointer;
}

export function globalPointer(elf: Elf, image: Image, dynamic: Dynamic): bigint | undefined {
  if (elf.header.machine === EM.MIPS) return mipsGlobalPointer(elf, image, dynamic);
  if (elf.header.machine === EM.PPC64) return tocPointer(elf, image, dynamic);
  return undefined;
}

function gotSection(image: Image): bigint | undefined {
  return image.sections.find(({ name }) => name === ".got")?.address;
}

function mipsGlobalPointer(elf: Elf, image: Image, dynamic: Dynamic): bigint | undefined {
  const reginfo = elf.programHeaders.find(({ type }) => type === PT.MIPS_REGINFO);
  const stated = reginfo && readStoredWord(image, reginfo.vaddr + RI_GP_VALUE_OFFSET, 4);
  if (stated) return stated;
  const got = dynamic.value("PLTGOT") ?? gotSection(image);
  return got === undefined ? undefined : got + MIPS_GP_OFFSET_IN_GOT;
}

function tocPointer(elf: Elf, image: Image, dynamic: Dynamic): bigint | undefined {
  const got = gotSection(image);
  // The GOT's first word is the TOC pointer as linked.
  if (got !== undefined) return readStoredWord(image, got, 8) || got + TOC_OFFSET_IN_GOT;
  // With no section headers, take it from a function that the loader calls: its descriptor, or its first instructions.
  const anyFunction = dynamic.value("INIT") ?? elf.header.entry;
  if (usesDescriptors(elf)) return readPointer(image, anyFunction + DESCRIPTOR_TOC_OFFSET);
  return tocFromPrologue(image, anyFunction);
}

/** An ELFv2 function begins `addis r2,r12,high` (or `lis r2,high`), then `addi r2,r2,low`. r12 holds its entry. */
function tocFromPrologue(image: Image, entry: bigint): bigint | undefined {
  const first = readInstruction(image, entry);
  const second = readInstruction(image, entry + 4n);
  if (second.operation !== ADDI_R2_R2) return undefined;
  const value = (first.immediate << 16n) + second.immediate;
  if (first.operation === ADDIS_R2_R12) return entry + value;
  if (first.operation === LIS_R2) return value;
  return undefined;
}

function readInstruction(image: Image, address: bigint): { operation: bigint; immediate: bigint } {
  const word = readStoredWord(image, address, 4) ?? 0n;
  return { operation: word >> 16n, immediate: BigInt.asIntN(16, word) };
}
