// How functions are called: descriptors, global pointers, and the lists of constructors.
import type { Image } from "../image.ts";
import { readStoredWord, segmentAt } from "../memory.ts";
import { readPointer, readPointers } from "../relocations.ts";
import type { Dynamic } from "./dynamic.ts";
import { type Elf, PT } from "./header.ts";
import { EM } from "./machines.ts";

const EF_PPC64_ABI = 3;
const TOC_BIAS = 0x8000n;
const ADDIS_R2_R12 = 0x3c4cn;
const LIS_R2 = 0x3c40n;
const ADDI_R2_R2 = 0x3842n;
const MIPS_GP_BIAS = 0x7ff0n;
const REGINFO_GP_OFFSET = 20n;
/** Linkers put the constructors early in writable memory: after thread-local data and constant pointers at most. */
const LIKELY_CONSTRUCTOR_BYTES = 0x10000;

function usesDescriptors({ header, littleEndian }: Elf): boolean {
  const abi = header.flags & EF_PPC64_ABI;
  return header.machine === EM.PPC64 && (abi === 1 || (abi === 0 && !littleEndian));
}

export function entryOf(elf: Elf, image: Image, pointer: bigint): bigint | undefined {
  return usesDescriptors(elf) ? readPointer(image, pointer) : pointer;
}

export function globalPointer(elf: Elf, image: Image, dynamic: Dynamic): bigint | undefined {
  const got = image.sections.find(({ name }) => name === ".got")?.address;
  if (elf.header.machine === EM.MIPS) {
    const reginfo = elf.programHeaders.find(({ type }) => type === PT.MIPS_REGINFO);
    const start = dynamic.value("PLTGOT") ?? got;
    const stated = reginfo && readStoredWord(image, reginfo.vaddr + REGINFO_GP_OFFSET, 4);
    return stated || (start === undefined ? undefined : start + MIPS_GP_BIAS);
  }
  if (elf.header.machine !== EM.PPC64) return undefined;
  // The GOT's first word is the TOC pointer as linked.
  if (got !== undefined) return readStoredWord(image, got, 8) || got + TOC_BIAS;
  const anyFunction = dynamic.value("INIT") ?? elf.header.entry;
  return usesDescriptors(elf) ? readPointer(image, anyFunction + 8n) : tocFromPrologue(image, anyFunction);
}

/** An ELFv2 function begins `addis r2,r12,high` (or `lis r2,high`), then `addi r2,r2,low`. */
function tocFromPrologue(image: Image, entry: bigint): bigint | undefined {
  const [first = 0n, second = 0n] = [entry, entry + 4n].map((address) => readStoredWord(image, address, 4));
  const from = first >> 16n === ADDIS_R2_R12 ? entry : first >> 16n === LIS_R2 ? 0n : undefined;
  if (from === undefined || second >> 16n !== ADDI_R2_R2) return undefined;
  return from + (BigInt.asIntN(16, first) << 16n) + BigInt.asIntN(16, second);
}

export function constructors(image: Image, dynamic: Dynamic): ReturnType<Image["constructors"]> {
  const arrays = image.sections.filter(({ name }) => name === ".ctors" || name === ".init_array");
  const listed = dynamic.value("INIT_ARRAY");
  const pointers = arrays.slice(0, 2).flatMap(({ address, size }) => readPointers(image, address, size));
  if (listed !== undefined) pointers.push(...readPointers(image, listed, Number(dynamic.value("INIT_ARRAYSZ") ?? 0n)));
  pointers.push(dynamic.value("INIT") ?? 0n);

  // Only a section header tells where .ctors is, or a static program's .init_array.
  const complete = listed !== undefined || image.sections.some(({ name }) => name === ".text");
  for (const { address, fileSize } of complete ? [] : image.segments.filter(({ writable }) => writable).slice(0, 2)) {
    const words = readPointers(image, address, Math.min(fileSize, LIKELY_CONSTRUCTOR_BYTES));
    pointers.push(...words.filter((word) => segmentAt(image, image.entryOf(word) ?? 0n)?.executable));
  }
  return {
    pointers: [...new Set(pointers)].filter((pointer) => pointer !== 0n && segmentAt(image, pointer)),
    complete,
  };
}
