// Recognises the parts of Qualcomm's split firmware, which would otherwise be reported as truncated ELF files.
//
// Qualcomm splits an ELF image into NAME.b00, NAME.b01 and so on, one file for each segment. NAME.mdt holds the ELF and
// program headers and, for a signed image, the segment of hashes. The first segment of a signed image is the headers
// again, so NAME.b00 begins like an ELF file too.
import { attempt } from "../format-error.ts";
import { bitField } from "../layout.ts";
import type { ByteSource } from "../source.ts";
import { isElf, type ProgramHeader, readFileHeader, readProgramHeaders } from "./header.ts";

/** Bits 24 to 26 of a segment's flags say what it is. */
const SEGMENT_TYPE = { HASHES: 2, HEADERS: 7 } as const;
const MAX_PART_SIZE = 1024 * 1024;

const typeOf = ({ flags }: ProgramHeader) => bitField(flags, 24, 3);

/**
 * The file must be a small ELF file with segments missing, and meet at least two of three conditions: a program header
 * is flagged as Qualcomm's hash segment, the file ends exactly after the headers or the hashes, and its name ends in
 * .mdt or .b00.
 */
export function isSplitFirmware(file: ByteSource, head: Buffer, name: string): boolean {
  if (file.size > MAX_PART_SIZE || !isElf(head)) return false;
  const header = attempt(() => readFileHeader(file).header);
  const isWhole = header && header.shnum > 0 && file.holds(header.shoff, header.shnum * header.shentsize);
  if (!header || isWhole) return false;
  const segments = attempt(() => readProgramHeaders(file)) ?? [];
  if (segments.every(({ offset, filesz }) => filesz === 0 || file.holds(offset, filesz))) return false;
  const { phoff, phnum, phentsize } = header;
  const headersSize = segments.find((segment) => typeOf(segment) === SEGMENT_TYPE.HEADERS)?.filesz;
  const hashes = segments.find((segment) => typeOf(segment) === SEGMENT_TYPE.HASHES);
  const headersEnd = headersSize ?? phoff + phnum * phentsize;
  const ends = hashes ? [headersEnd, headersEnd + hashes.filesz, hashes.offset + hashes.filesz] : [headersEnd];
  const conditions = [hashes !== undefined, ends.includes(file.size), /\.(mdt|b00)$/i.test(name)];
  return conditions.filter(Boolean).length >= 2;
}
