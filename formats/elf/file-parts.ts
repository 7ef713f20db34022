// Which bytes of an ELF file stay the same when it is stripped, for modules that hash only those.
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

/**
 * `end` is the file offset at which the last segment ends. `strip` changes nothing before it except `sectionFields`,
 * the fields of the ELF header that describe the section header table.
 */
export function segmentExtent(source: ByteSource): { end: number; sectionFields: readonly FilePart[] } {
  const { programHeaders, pointerSize } = readElf(source);
  return {
    end: programHeaders.reduce((end, { offset, filesz }) => Math.max(end, offset + filesz), 0),
    sectionFields: pointerSize === 8 ? SECTION_FIELDS_64 : SECTION_FIELDS_32,
  };
}
