// Qualcomm splits an ELF image into NAME.b00, NAME.b01 and so on, one for each segment. NAME.mdt has the headers, and
// for a signed image the segment of hashes. The first segment of a signed image is the headers again. Both files look
// like an ELF file that was cut short.
import { attempt } from "../format-error.ts";
import { bitField } from "../layout.ts";
import type { ByteSource } from "../source.ts";
import { isElf, type ProgramHeader, readFileHeader, readProgramHeaders } from "./header.ts";

/** Bits 24 to 26 of a segment's flags say what it is. */
const SEGMENT_TYPE = { HASHES: 2, HEADERS: 7 } as const;
const LARGEST_PART = 1024 * 1024;

const typeOf = ({ flags }: ProgramHeader) => bitField(flags, 24, 3);

/** Two of three must agree: Qualcomm's flags, an end just where such a part's is, and the name. */
export function isSplitFirmware(file: ByteSource, head: Buffer, name: string): boolean {
  if (file.size > LARGEST_PART || !isElf(head)) return false;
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
  const signs = [hashes !== undefined, ends.includes(file.size), /\.(mdt|b00)$/i.test(name)];
  return signs.filter(Boolean).length >= 2;
}
