import { checkClear } from "../edits.ts";
import type { Image } from "../image.ts";
import { RelocationIndex } from "../relocations.ts";
import type { ByteSource } from "../source.ts";
import { checksumEdits } from "./checksum.ts";
import { constructors } from "./constructors.ts";
import { DIRECTORY, directoryOf, type Pe, readMemoryMap, readPe, readSections } from "./header.ts";
import { relocationDecoders } from "./relocations.ts";
import { readCoffSymbols, readExports } from "./symbols.ts";

export { isCoffObject, peHeaderOffset } from "./header.ts";

const IMAGE_FILE = { RELOCS_STRIPPED: 0x1, DLL: 0x2000 } as const;
const DLLCHARACTERISTICS_DYNAMIC_BASE = 0x40;

/** `headerOffset` is zero for a COFF object. */
export function readPeImage(source: ByteSource, headerOffset: number): Image {
  const pe = readPe(source, headerOffset);
  const memory = readMemoryMap(pe);
  const base = pe.optional?.imageBase ?? 0n;
  // This one directory holds a file offset, not an address.
  const certificate = directoryOf(pe, DIRECTORY.CERTIFICATE);
  if (certificate) source.check(certificate.virtualAddress, certificate.size, "the certificate table");
  const image: Image = {
    ...memory,
    format: "pe",
    arch: pe.arch,
    codeLittleEndian: true,
    kind: !pe.optional ? "object" : pe.header.characteristics & IMAGE_FILE.DLL ? "library" : "executable",
    base,
    placement: placementOf(pe),
    sections: readSections(pe),
    symbolTables: [readCoffSymbols(pe), readExports(pe, memory)].filter((table) => table !== undefined),
    relocations: new RelocationIndex(base, () => relocationDecoders(pe, image)),
    encrypted: [],
    globalPointer: () => undefined,
    entryOf: (pointer) => pointer,
    constructors: () => constructors(image),
    functionStarts: () => [],
    signing: () => (certificate ? "certificate" : "none"),
    upkeep(edits) {
      checkClear(edits, memory, pe.tables);
      return checksumEdits(pe, edits);
    },
  };
  return image;
}

function placementOf({ header, optional }: Pe): Image["placement"] {
  if (header.characteristics & IMAGE_FILE.RELOCS_STRIPPED) return "fixed";
  return optional && optional.dllCharacteristics & DLLCHARACTERISTICS_DYNAMIC_BASE ? "anywhere" : "preferred";
}
