// A zip file is read from its end, so it may follow a launcher script or a program, and padding may follow it.
import { LITTLE_ENDIAN_32, layout } from "../../formats/layout.ts";
import type { ByteSource } from "../../formats/source.ts";

const END_SIGNATURE = Buffer.from("PK\x05\x06", "latin1");
const ENTRY_SIGNATURE = Buffer.from("PK\x01\x02", "latin1");
const END = layout({ signature: 4, disks: 4, counts: 4, size: 4, offset: 4, commentLength: 2 }, LITTLE_ENDIAN_32);
const LONGEST_COMMENT = 0xffff;

/** Enough to find a zip file without a comment, at the cost of one small read. */
export const SHORTEST_TAIL = END.size;
export const LONGEST_TAIL = END.size + LONGEST_COMMENT;

export function hasEntryAt(source: ByteSource, offset: number): boolean {
  return offset >= 0 && source.peek(offset, ENTRY_SIGNATURE.length).equals(ENTRY_SIGNATURE);
}

/** The part of `source` that the offsets of a zip file count in, if its end record lies in the last `tail` bytes. */
export function zipWithin(source: ByteSource, tail: number): ByteSource | undefined {
  const from = Math.max(source.size - tail, 0);
  const bytes = source.peek(from, tail);
  if (bytes.length < END.size) return undefined;
  const at = bytes.lastIndexOf(END_SIGNATURE, bytes.length - END.size);
  if (at < 0) return undefined;
  const { size, offset, commentLength } = END.decode(bytes, at);
  const end = from + at + END.size + commentLength;
  if (end > source.size) return undefined;
  // Offsets count from the start of the file, or else from the end of whatever was put before the zip file.
  const prefixSize = from + at - size - offset;
  const start = [0, prefixSize].find((shift) => shift >= 0 && hasEntryAt(source, shift + offset));
  return start === undefined ? undefined : source.slice(start, end - start);
}
