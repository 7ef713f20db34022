// An ELF file as an Image. Only the headers are read here: each table is decoded when it is first asked about.

import type { Image } from "../image.ts";
import { lazy } from "../lazy.ts";
import { guardOverwrite } from "../overwrite-guard.ts";
import { RelocationIndex } from "../relocations.ts";
import type { ByteSource } from "../source.ts";
import { constructors } from "./constructors.ts";
import { asLoaded } from "./debug-files.ts";
import { type Dynamic, readDynamic } from "./dynamic.ts";
import { linkage } from "./dynamic-linkage.ts";
import { entryOf, globalPointer } from "./functions.ts";
import { type Elf, ET, metadataParts, PT, readElf, SHT } from "./header.ts";
import { archOf, EM } from "./machines.ts";
import { relocationDecoders } from "./relocations.ts";
import { isFirmware, lowestPage, readMemoryMap, readSections, sectionNamed } from "./segments.ts";
import { readSymbolTables } from "./symbols.ts";

export { isElf } from "./header.ts";

const EF_ARM_BE8 = 0x800000;
const DF_1_PIE = 0x8000000n;

export function readElfImage(source: ByteSource): Image {
  const { elf, debug } = asLoaded(readElf(source));
  // A debug file keeps the program headers of code that it does not hold.
  const memory = readMemoryMap(debug ? { ...elf, programHeaders: [] } : elf);
  const dynamic = readDynamic(elf, memory);
  const base = lowestPage(memory.segments);
  const image: Image = {
    format: "elf",
    arch: archOf(elf),
    codeLittleEndian: isCodeLittleEndian(elf),
    kind: debug ? "debug" : kindOf(elf, dynamic),
    base,
    placement: elf.header.type === ET.EXEC ? "fixed" : "anywhere",
    isFirmware: isFirmware(elf),
    sections: readSections(elf),
    symbolTables: readSymbolTables(elf, dynamic),
    relocations: new RelocationIndex(base, () => relocationDecoders({ elf, memory, dynamic, base })),
    encrypted: [],
    globalPointer: lazy(() => globalPointer(elf, image, dynamic)),
    entryOf: (pointer) => entryOf(elf, image, pointer),
    constructors: lazy(() => constructors(image, dynamic)),
    entryPoint: () => elf.header.entry || undefined,
    linkage: () => linkage(elf, dynamic),
    functionStarts: () => [],
    unloadedNotes: () => elf.sectionHeaders.filter(({ type, flags }) => type === SHT.NOTE && flags === 0n),
    sectionInFile: (name) => sectionNamed(elf, name),
    signing: () => "none",
    integrityEdits(edits) {
      guardOverwrite(edits, memory, metadataParts(elf));
      return [];
    },
    ...memory,
  };
  return image;
}

/** AArch64, and ARM's BE-8, keep instructions little-endian even where data is not. */
function isCodeLittleEndian({ header, littleEndian }: Elf): boolean {
  if (littleEndian || header.machine === EM.AARCH64) return true;
  return header.machine === EM.ARM && (header.flags & EF_ARM_BE8) !== 0;
}

function kindOf({ header, programHeaders }: Elf, dynamic: Dynamic): Image["kind"] {
  if (header.type === ET.REL) return "object";
  if (header.type === ET.EXEC) return "executable";
  const isFlaggedPie = ((dynamic.value("FLAGS_1") ?? 0n) & DF_1_PIE) !== 0n;
  if (isFlaggedPie) return "executable";
  // Old linkers do not set DF_1_PIE, so PT_INTERP is the next sign of a program. Some libraries have one too, as
  // Android's and glibc do, and those are told apart by their DT_SONAME.
  const hasInterpreter = programHeaders.some(({ type }) => type === PT.INTERP);
  return hasInterpreter && dynamic.value("SONAME") === undefined ? "executable" : "library";
}
