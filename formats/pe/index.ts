// A PE image or a COFF object as an Image. Each table is decoded when it is first asked about.

import type { Image } from "../image.ts";
import { lazy } from "../lazy.ts";
import { guardOverwrite } from "../overwrite-guard.ts";
import { RelocationIndex } from "../relocations.ts";
import type { ByteSource } from "../source.ts";
import { checksumEdits } from "./checksum.ts";
import { constructors } from "./constructors.ts";
import { readExports } from "./exports.ts";
import { DIRECTORY, directoryOf, type Pe, readPe } from "./header.ts";
import { relocationDecoders } from "./relocations.ts";
import { readMemoryMap, readSections } from "./segments.ts";
import { readCoffSymbols } from "./symbols.ts";

export { isCoffObject, peHeaderOffset, startsLikePe } from "./header.ts";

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
    format: "pe",
    arch: pe.arch,
    codeLittleEndian: true,
    kind: kindOf(pe),
    base,
    placement: placementOf(pe),
    sections: readSections(pe),
    symbolTables: [readCoffSymbols(pe), readExports(pe, memory)].filter((table) => table !== undefined),
    relocations: new RelocationIndex(base, () => relocationDecoders(pe, image)),
    encrypted: [],
    globalPointer: () => undefined,
    entryOf: (pointer) => pointer,
    constructors: lazy(() => constructors(image)),
    entryPoint: () => (pe.optional?.addressOfEntryPoint ? base + BigInt(pe.optional.addressOfEntryPoint) : undefined),
    linkage: () => undefined,
    functionStarts: () => [],
    signing: () => (certificate ? "certificate" : "none"),
    integrityEdits(edits) {
      guardOverwrite(edits, memory, pe.tables);
      return checksumEdits(pe, edits);
    },
    ...memory,
  };
  return image;
}

function kindOf({ header, optional }: Pe): Image["kind"] {
  if (!optional) return "object";
  return header.characteristics & IMAGE_FILE.DLL ? "library" : "executable";
}

function placementOf({ header, optional }: Pe): Image["placement"] {
  if (header.characteristics & IMAGE_FILE.RELOCS_STRIPPED) return "fixed";
  const usesAslr = optional && optional.dllCharacteristics & DLLCHARACTERISTICS_DYNAMIC_BASE;
  return usesAslr ? "anywhere" : "preferred";
}
