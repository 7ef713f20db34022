// The forms of the headers, sections and data directories that linkers write. Windows and Wine both map a file of
// these forms as ../segments.ts does.
import { hex } from "../../format-error.ts";
import type { Image } from "../../image.ts";
import { roundUp } from "../../layout.ts";
import { isPowerOfTwo, notModelled, type WriteLog } from "../../loader-model.ts";
import { spanOf } from "../../memory.ts";
import { DIRECTORY, type OptionalHeader, type Pe } from "../header.ts";

const PAGE_SIZE = 4096;
const SECTOR_SIZE = 512;
const IMAGE_SCN_MEM_SHARED = 0x10000000;
const SUBSYSTEM = { NATIVE: 1, WINDOWS_GUI: 2, WINDOWS_CUI: 3, WINDOWS_CE_GUI: 9 } as const;
const POINTER_SIZES: Readonly<Record<string, number>> = { x86: 4, arm: 4, x86_64: 8, aarch64: 8 };
const DIRECTORY_NAMES = [
  "export",
  "import",
  "resource",
  "exception",
  "certificate",
  "base relocation",
  "debug",
  "architecture",
  "global pointer",
  "TLS",
  "load configuration",
  "bound import",
  "import address table",
  "delay import",
  "CLR runtime",
  "reserved",
];
/** With bound imports the loader keeps the addresses that the file holds. The CLR has fixups of its own. */
const REFUSED_DIRECTORIES = ["architecture", "global pointer", "bound import", "CLR runtime", "reserved"];
/** Loaders find these by their address alone, so a size of zero does not turn them off. */
const FOUND_BY_ADDRESS: readonly number[] = [
  DIRECTORY.EXPORT,
  DIRECTORY.IMPORT,
  DIRECTORY.TLS,
  DIRECTORY.LOAD_CONFIG,
  DIRECTORY.DELAY_IMPORT,
];

export function* checkHeaders(pe: Pe, optional: OptionalHeader, image: Image): Generator<string> {
  if ((POINTER_SIZES[pe.arch] ?? pe.pointerSize) !== pe.pointerSize)
    yield "the optional header is not that of the file's CPU";
  // The entry point of a native DLL is not called.
  const isNativeLibrary = optional.subsystem === SUBSYSTEM.NATIVE && image.kind === "library";
  if (!Object.values<number>(SUBSYSTEM).includes(optional.subsystem) || isNativeLibrary) {
    yield notModelled(`the subsystem ${optional.subsystem}`);
  }
  if (optional.sizeOfHeaders < (pe.tables[0]?.size ?? 0)) yield "SizeOfHeaders does not cover the section table";
  for (const [index, { virtualAddress, size }] of optional.directories.entries()) {
    const name = DIRECTORY_NAMES[index] ?? "";
    if (virtualAddress === 0) continue;
    if (REFUSED_DIRECTORIES.includes(name)) yield notModelled(`a ${name} directory`);
    if (size === 0 && FOUND_BY_ADDRESS.includes(index)) yield `the ${name} directory has an address but no size`;
  }
}

/**
 * Sections follow one another in memory, and are read from the file in whole sectors. With an alignment below a page,
 * the file is instead mapped as it is, so each section must be at the offset of its address.
 */
export function* checkSections(pe: Pe, optional: OptionalHeader, image: Image, log: WriteLog): Generator<string> {
  const { sectionAlignment, sizeOfHeaders, sizeOfImage } = optional;
  if (!isPowerOfTwo(sectionAlignment)) yield notModelled(`a SectionAlignment of ${hex(sectionAlignment)}`);
  let end = roundUp(sizeOfHeaders, sectionAlignment);
  for (const { name, virtualAddress, virtualSize, sizeOfRawData, pointerToRawData, characteristics } of pe.sections) {
    const size = roundUp(virtualSize || sizeOfRawData, sectionAlignment);
    if (virtualAddress < end || virtualAddress % sectionAlignment !== 0) {
      yield `section ${name} is not aligned, or starts before the end of the one before it`;
    }
    end = virtualAddress + size;
    const isMappedAsRead =
      sectionAlignment < PAGE_SIZE
        ? pointerToRawData === virtualAddress && sizeOfRawData >= virtualSize
        : (sizeOfRawData % SECTOR_SIZE === 0 || sizeOfRawData >= virtualSize) &&
          (pointerToRawData > 0 || sizeOfRawData === 0);
    if (!isMappedAsRead) yield `loaders differ on which bytes of the file section ${name} holds`;
    if (characteristics & IMAGE_SCN_MEM_SHARED) {
      const span = spanOf({ address: image.base + BigInt(virtualAddress), size });
      log.otherWrites.push({ ...span, what: `the section ${name}, which other processes share` });
    }
  }
  if (end > roundUp(sizeOfImage, sectionAlignment)) yield "SizeOfImage does not cover the sections";
}
