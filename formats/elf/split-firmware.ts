// Qualcomm splits a signed ELF image into NAME.b00, NAME.b01 and so on, one for each segment. The first segment is
// the headers, and NAME.mdt is those and then the segment of hashes. Both look like an ELF file that was cut short.
import { attempt } from "../format-error.ts";
import { bitField } from "../layout.ts";
import type { ByteSource } from "../source.ts";
import { isElf, type ProgramHeader, readProgramHeaders } from "./header.ts";

/** Bits 24 to 26 of a segment's flags say what it is. */
const SEGMENT_TYPE = { HASHES: 2, HEADERS: 7 } as const;
const LARGEST_PART = 1024 * 1024;

/** Only a file that ends just where such a part does is one. Cut anywhere else, an image is cut short. */
export function splitFirmwarePart(file: ByteSource, head: Buffer): "headers" | "headers and hashes" | undefined {
  if (file.size > LARGEST_PART || !isElf(head)) return undefined;
  const segments = attempt(() => readProgramHeaders(file)) ?? [];
  const typeOf = ({ flags }: ProgramHeader) => bitField(flags, 24, 3);
  const [headers] = segments;
  const hashes = segments.find((segment) => typeOf(segment) === SEGMENT_TYPE.HASHES);
  if (!headers || !hashes || typeOf(headers) !== SEGMENT_TYPE.HEADERS) return undefined;
  if (segments.every(({ offset, filesz }) => filesz === 0 || file.holds(offset, filesz))) return undefined;
  if (file.size === headers.filesz) return "headers";
  const ends = [headers.filesz + hashes.filesz, hashes.offset + hashes.filesz];
  return ends.includes(file.size) ? "headers and hashes" : undefined;
}
