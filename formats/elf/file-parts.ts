// Parts of an ELF file that lie outside its memory, or that describe it.
import type { FilePart } from "../overwrite-guard.ts";
import type { ByteSource } from "../source.ts";
import { readElf } from "./header.ts";

/** Where e_shoff is, and where e_shentsize, e_shnum and e_shstrndx are, by the size of a pointer. */
const SECTION_FIELDS_32 = [
  { offset: 0x20, size: 4 },
  { offset: 0x2e, size: 6 },
];
const SECTION_FIELDS_64 = [
  { offset: 0x28, size: 8 },
  { offset: 0x3a, size: 6 },
];

/** What `strip` leaves alone: the file up to `end`, but for the header's fields that describe the section table. */
export function segmentExtent(source: ByteSource): { end: number; sectionFields: readonly FilePart[] } {
  const { programHeaders, pointerSize } = readElf(source);
  return {
    end: programHeaders.reduce((end, { offset, filesz }) => Math.max(end, offset + filesz), 0),
    sectionFields: pointerSize === 8 ? SECTION_FIELDS_64 : SECTION_FIELDS_32,
  };
}
