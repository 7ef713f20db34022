// Tells a file of separate debug information from one that loads. A debug file has the headers of a program, but its
// code sections are SHT_NOBITS. No loader reads that, so anyone can mark a working program in the same way. Such a file
// therefore counts as debug information only if it also lacks what a loader would start from.
import { attempt } from "../format-error.ts";
import { offsetOf } from "../memory.ts";
import { readDynamic } from "./dynamic.ts";
import { type Elf, ET, hasFlag, PT, SHF, SHT } from "./header.ts";
import { readMemoryMap } from "./segments.ts";

/**
 * A file whose section headers say that it has no code is one of three things:
 * 1. Its dynamic section is in the file: a program or library that loads. The section headers are dropped.
 * 2. It needs no dynamic loader, and its entry point is in the file: it may be a static program, and is read as one.
 * 3. Debug information. So is a core dump.
 */
export function asLoaded(elf: Elf): { elf: Elf; debug: boolean } {
  const { header, sectionHeaders, source } = elf;
  if (header.type === ET.CORE) return { elf, debug: true };
  const code = sectionHeaders.filter((section) => hasFlag(section, SHF.EXECINSTR) && section.size > 0);
  if (code.length === 0 || code.some(({ type }) => type !== SHT.NOBITS)) return { elf, debug: false };

  // eu-strip leaves the sizes of the segments as they were, so they may reach past the end of the file.
  const programHeaders = elf.programHeaders.map((each) => ({
    ...each,
    filesz: Math.max(Math.min(each.filesz, each.memsz, source.size - each.offset), 0),
  }));
  const loaded = { ...elf, programHeaders, sectionHeaders: [] };
  const memory = attempt(() => readMemoryMap(loaded));
  if (!memory || header.type === ET.REL) return { elf, debug: true };
  const dynamic = readDynamic(loaded, memory);
  if (dynamic.value("SYMTAB") !== undefined && dynamic.value("STRTAB") !== undefined)
    return { elf: loaded, debug: false };

  const hasInterpreter = programHeaders.some(({ type }) => type === PT.INTERP);
  if (hasInterpreter || header.entry === 0n || offsetOf(memory, header.entry) === undefined)
    return { elf, debug: true };
  return { elf: { ...loaded, programHeaders: programHeaders.filter(({ type }) => type !== PT.DYNAMIC) }, debug: false };
}
