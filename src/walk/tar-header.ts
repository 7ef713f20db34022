// The tar header. It is separate from tar.ts, so that recognising a tar file does not load the reader. Names are those
// of POSIX and of GNU tar.
import { FormatError } from "../../formats/format-error.ts";
import { paddedString } from "../../formats/layout.ts";

export const TAR_BLOCK = 512;
/** Where each field that matters starts and ends. */
const FIELDS = {
  name: [0, 100],
  size: [124, 136],
  chksum: [148, 156],
  typeflag: [156, 157],
  linkname: [157, 257],
  magic: [257, 263],
  prefix: [345, 500],
} as const;
const SPACE = 0x20;
const BASE_256 = 0x80;
/** GNU's own magic ends in a space, and it has other fields in place of the prefix. */
const POSIX_MAGIC = "ustar";

export interface TarHeader {
  readonly name: string;
  readonly size: number;
  readonly typeflag: string;
  readonly linkname: string;
}

/** The oldest tar files have no magic, but every header has a checksum. */
export function isTar(head: Buffer): boolean {
  const [start, end] = FIELDS.chksum;
  const field = head.toString("latin1", start, end);
  if (head.length < TAR_BLOCK || !/^ *[0-7]+[\0 ]*$/.test(field)) return false;
  let sum = 0;
  let highBytes = 0;
  for (let at = 0; at < TAR_BLOCK; at++) {
    const byte = at >= start && at < end ? SPACE : (head[at] as number);
    sum += byte;
    highBytes += byte >> 7;
  }
  // Some old programs summed signed bytes.
  const stated = Number.parseInt(field, 8);
  return stated === sum || stated === sum - 256 * highBytes;
}

export function tarHeader(block: Buffer): TarHeader {
  const text = (field: keyof typeof FIELDS) => {
    const [start, end] = FIELDS[field];
    const nul = block.indexOf(0, start);
    return block.toString("utf8", start, nul < 0 ? end : Math.min(nul, end));
  };
  const prefix = text("magic") === POSIX_MAGIC ? text("prefix") : "";
  return {
    name: prefix ? `${prefix}/${text("name")}` : text("name"),
    size: tarNumber(block.subarray(...FIELDS.size)),
    typeflag: text("typeflag"),
    linkname: text("linkname"),
  };
}

/** Octal digits, or for a number too large for those, bytes after a marker. */
export function tarNumber(field: Buffer): number {
  if (field[0] === BASE_256) return checkedSize(field.subarray(1).reduce((value, byte) => value * 256 + byte, 0));
  return checkedSize(Number(`0o0${paddedString(field).trim()}`));
}

export function checkedSize(value: number): number {
  if (Number.isSafeInteger(value) && value >= 0) return value;
  throw new FormatError("a member of the tar file has a size that is no number");
}
