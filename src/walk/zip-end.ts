// A zip file is read from its end, so it may follow a launcher script or a program, and padding may follow it.
import { LITTLE_ENDIAN_32, layout } from "../../formats/layout.ts";
import type { ByteSource } from "../../formats/source.ts";

const END_SIGNATURE = Buffer.from("PK\x05\x06", "latin1");
const ENTRY_SIGNATURE = Buffer.from("PK\x01\x02", "latin1");
const END = layout({ signature: 4, disks: 4, counts: 4, size: 4, offset: 4, commentLength: 2 }, LITTLE_ENDIAN_32);
/** With zip64, this record and then the locator come just before the end record. */
const END_64 = layout(
  { signature: 4, length: 8, versions: 4, disks: 8, here: 8, count: 8, size: 8, offset: 8 },
  LITTLE_ENDIAN_32,
);
const END_64_SIGNATURE = 0x06064b50;
const LOCATOR_SIZE = 20;
const MAX_COMMENT_LENGTH = 0xffff;

/** Enough to find a zip file with a short comment, at the cost of one small read. */
export const SHORT_TAIL = 1024;
export const MAX_TAIL = END.size + MAX_COMMENT_LENGTH;

export function hasEntryAt(source: ByteSource, offset: number): boolean {
  return offset >= 0 && source.peek(offset, ENTRY_SIGNATURE.length).equals(ENTRY_SIGNATURE);
}

/** The part of `source` that the offsets of a zip file count in, if its end record lies in the last `tail` bytes. */
export function zipWithin(source: ByteSource, tail: number): ByteSource | undefined {
  const from = Math.max(source.size - tail, 0);
  const bytes = source.peek(from, tail);
  // The signature may also be in the comment, or in a program's code.
  for (let at = bytes.length - END.size; at >= 0; at--) {
    at = bytes.lastIndexOf(END_SIGNATURE, at);
    const zip = at >= 0 && zipEndingAt(source, from + at);
    if (zip) return zip;
  }
  return undefined;
}

function zipEndingAt(source: ByteSource, at: number): ByteSource | undefined {
  const record = END.read(source, at, "the end of the zip file");
  if (!source.holds(at + END.size, record.commentLength)) return undefined;
  const at64 = at - LOCATOR_SIZE - END_64.size;
  const record64 = at64 >= 0 ? END_64.read(source, at64, "the end of the zip file") : undefined;
  const [{ size, offset }, directoryEnd] = record64?.signature === END_64_SIGNATURE ? [record64, at64] : [record, at];
  // Offsets count from the end of whatever was put before the zip file, or else from the start of the file.
  const prefixSize = directoryEnd - size - offset;
  const start = [prefixSize, 0].find((shift) => shift >= 0 && hasEntryAt(source, shift + offset));
  if (start === undefined) return undefined;
  // The comment is left off, so that the reader of the directory comes to the same end record.
  const noComment = { what: "the comment's length", offset: at + END.offsets.commentLength, bytes: Buffer.alloc(2) };
  return source.edited([noComment]).slice(start, at + END.size - start);
}
