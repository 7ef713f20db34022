import { checkClear } from "../edits.ts";
import type { Image } from "../image.ts";
import { lazy } from "../lazy.ts";
import { RelocationIndex } from "../relocations.ts";
import type { ByteSource } from "../source.ts";
import { type Dynamic, readDynamic } from "./dynamic.ts";
import { constructors, entryOf, globalPointer } from "./functions.ts";
import { type Elf, ET, hasFlag, PT, readElf, SHF, SHT, tablesOf } from "./header.ts";
import { archOf, EM } from "./machines.ts";
import { lowestPage, readMemoryMap, readSections } from "./memory.ts";
import { relocationDecoders } from "./relocations.ts";
import { readSymbolTables } from "./symbols.ts";

export { isElf } from "./header.ts";

const EF_ARM_BE8 = 0x800000;
const DF_1_PIE = 0x8000000n;

export function readElfImage(source: ByteSource): Image {
  const elf = readElf(source);
  const { machine, flags, type } = elf.header;
  const debug = isDebugOnly(elf);
  // A debug file keeps the program headers of code that it does not hold.
  const memory = readMemoryMap(debug ? { ...elf, programHeaders: [] } : elf);
  const dynamic = readDynamic(elf, memory);
  const base = lowestPage(memory.segments);
  const image: Image = {
    ...memory,
    format: "elf",
    arch: archOf(elf),
    codeLittleEndian: elf.littleEndian || machine === EM.AARCH64 || (machine === EM.ARM && (flags & EF_ARM_BE8) !== 0),
    kind: debug ? "debug" : kindOf(elf, dynamic),
    base,
    placement: type === ET.EXEC ? "fixed" : "anywhere",
    sections: readSections(elf),
    symbolTables: readSymbolTables(elf, dynamic),
    relocations: new RelocationIndex(base, () => relocationDecoders({ elf, memory, dynamic, base })),
    encrypted: [],
    globalPointer: lazy(() => globalPointer(elf, image, dynamic)),
    entryOf: (pointer) => entryOf(elf, image, pointer),
    constructors: () => constructors(image, dynamic),
    functionStarts: () => [],
    signing: () => "none",
    upkeep(edits) {
      checkClear(edits, memory, tablesOf(elf));
      return [];
    },
  };
  return image;
}

/** Separate debug information, or a core dump. */
function isDebugOnly({ header, sectionHeaders }: Elf): boolean {
  const code = sectionHeaders.filter((section) => hasFlag(section, SHF.EXECINSTR) && section.size > 0);
  return header.type === ET.CORE || (code.length > 0 && code.every(({ type }) => type === SHT.NOBITS));
}

function kindOf({ header, programHeaders }: Elf, dynamic: Dynamic): Image["kind"] {
  if (header.type === ET.REL) return "object";
  const isPie =
    ((dynamic.value("FLAGS_1") ?? 0n) & DF_1_PIE) !== 0n || programHeaders.some(({ type }) => type === PT.INTERP);
  return header.type === ET.EXEC || isPie ? "executable" : "library";
}
