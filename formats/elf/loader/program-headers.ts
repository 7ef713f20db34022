// The forms of the ELF header and the program headers that linkers write. The kernel, glibc, musl and bionic all map a
// file of these forms as segments.ts does.
import { hex } from "../../format-error.ts";
import type { Image } from "../../image.ts";
import { notModelled, repeated } from "../../loader-model.ts";
import { offsetOf } from "../../memory.ts";
import { type Elf, ET, PF, type ProgramHeader, PT } from "../header.ts";
import { EM } from "../machines.ts";

/** The types that a file has at most one of. Given two, some loaders take the first and some the last. */
const SINGLE_TYPES = new Map([
  [PT.DYNAMIC, "PT_DYNAMIC"],
  [PT.INTERP, "PT_INTERP"],
  [PT.PHDR, "PT_PHDR"],
  [7, "PT_TLS"],
  [0x6464e550, "PT_SUNW_UNWIND"],
  [0x6474e550, "PT_GNU_EH_FRAME"],
  [0x6474e551, "PT_GNU_STACK"],
  [PT.GNU_RELRO, "PT_GNU_RELRO"],
  [0x6474e553, "PT_GNU_PROPERTY"],
  [0x6474e554, "PT_GNU_SFRAME"],
  [0x65041580, "PT_PAX_FLAGS"],
]);
const REPEATABLE_TYPES: readonly number[] = [PT.NULL, PT.LOAD, PT.NOTE];
/** Of the processor-specific types, only AArch64's asks the loader to change memory: PT_AARCH64_MEMTAG_MTE. */
const PT_PROCESSOR = { low: 0x70000000, high: 0x7fffffff } as const;
/** The file names of the dynamic loaders of glibc, musl, uClibc, the BSDs, Solaris, QNX and Android. */
const KNOWN_INTERPRETER = /(^|\/)(ld[-\w.]*\.so(\.\d+)*|ld\.elf_so|linker(_asan|_hwasan)?(64)?)$/;
const PROGRAM_HEADER_SIZES: Readonly<Record<number, number>> = { 4: 32, 8: 56 };

export function interpreterOf({ programHeaders, source }: Elf): string | undefined {
  const header = programHeaders.find(({ type }) => type === PT.INTERP);
  return header && source.string(header.offset);
}

export function* checkProgramHeaders(elf: Elf, image: Image): Generator<string> {
  const { header, programHeaders } = elf;
  const types = programHeaders.map(({ type }) => type);
  if (header.type !== ET.EXEC && header.type !== ET.DYN) yield notModelled(`the e_type ${hex(header.type)}`);
  if (header.phentsize !== PROGRAM_HEADER_SIZES[elf.pointerSize] || header.phnum !== programHeaders.length) {
    yield notModelled(`${header.phnum} program headers of ${header.phentsize} bytes`);
  }
  for (const type of types) {
    const isProcessorSpecific = type >= PT_PROCESSOR.low && type <= PT_PROCESSOR.high && header.machine !== EM.AARCH64;
    const isKnown = SINGLE_TYPES.has(type) || REPEATABLE_TYPES.includes(type) || isProcessorSpecific;
    if (!isKnown) yield notModelled(`a program header of type ${hex(type)}`);
  }
  for (const type of repeated(types)) {
    const name = SINGLE_TYPES.get(type);
    if (name) yield `the file has more than one ${name}, and loaders differ on which counts`;
  }

  const interpreter = interpreterOf(elf);
  if (interpreter !== undefined && !KNOWN_INTERPRETER.test(interpreter)) {
    yield `PT_INTERP names ${interpreter}, which is not a known dynamic loader`;
  }
  const dynamic = programHeaders.find(({ type }) => type === PT.DYNAMIC);
  if (!dynamic && (interpreter !== undefined || header.type === ET.DYN)) yield "the file has no PT_DYNAMIC";
  if (dynamic && offsetOf(image, dynamic.vaddr) !== dynamic.offset) {
    yield "the address and the offset of PT_DYNAMIC do not give the same bytes";
  }
  yield* checkHeadersInMemory(elf, image, interpreter !== undefined);
}

/**
 * The dynamic loader reads a program's headers from memory, and derives the load bias from PT_PHDR. Linux before 5.18
 * tells it that they are at e_phoff from the start of the first segment, whatever is mapped there.
 */
function* checkHeadersInMemory({ header, programHeaders }: Elf, image: Image, isProgram: boolean): Generator<string> {
  const size = header.phnum * header.phentsize;
  const phdr = programHeaders.find(({ type }) => type === PT.PHDR);
  if (phdr && offsetOf(image, phdr.vaddr, size) !== header.phoff) yield "PT_PHDR is not where the program headers are";
  const [first] = image.segments;
  if (!isProgram || !first) return;
  const assumed = offsetOf(image, first.address + BigInt(header.phoff - first.offset));
  if (assumed !== undefined && assumed !== header.phoff) {
    yield "e_phoff leads to other bytes in memory than in the file, and kernels differ on which count";
  }
}

/** x86 has only 4 KiB pages. Elsewhere the kernel may have larger ones, and loads any file that is aligned for them. */
function pageSizes({ header }: Elf, loads: readonly ProgramHeader[]): bigint[] {
  const isX86 = header.machine === EM["386"] || header.machine === EM.X86_64;
  const sizes = isX86 ? [0x1000n] : [0x1000n, 0x4000n, 0x10000n];
  return sizes.filter((size) => loads.every((load) => mappingOffset(load) % size === 0n));
}

function mappingOffset({ vaddr, offset }: ProgramHeader): bigint {
  return vaddr - BigInt(offset);
}

/**
 * The loader maps whole pages, so a segment replaces all else on its first page, even if it is empty. Two segments may
 * share a page only if both map it from the same place in the file, and neither has it cleared for the other.
 */
export function* checkLoads(elf: Elf): Generator<string> {
  const loads = elf.programHeaders.filter(({ type }) => type === PT.LOAD);
  const sizes = pageSizes(elf, loads);
  if (sizes.length === 0) yield "a PT_LOAD has its address and its offset at different places in a page";
  for (const [index, load] of loads.entries()) {
    // musl and Linux do not clear memory that is not writable.
    if (load.memsz > load.filesz && !(load.flags & PF.W)) yield notModelled(`zero fill in read-only LOAD ${index}`);
    const previous = loads[index - 1];
    if (!previous) continue;
    const end = previous.vaddr + BigInt(previous.memsz);
    const sharesPage = sizes.some((size) => load.vaddr - (load.vaddr % size) < end);
    const mapsAlike = mappingOffset(previous) === mappingOffset(load) && previous.filesz === previous.memsz;
    const isAllZeroFill = load.filesz === 0 && load.memsz > 0;
    if (load.vaddr < end) yield `segment LOAD ${index} starts before the end of LOAD ${index - 1}`;
    else if (sharesPage && (!mapsAlike || isAllZeroFill)) {
      yield `segments LOAD ${index - 1} and LOAD ${index} map different bytes to one page`;
    }
  }
}
