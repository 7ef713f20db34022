// The headers of cpio's forms. Names are those of cpio(5), without the prefix c_.
import { roundUp } from "../../formats/layout.ts";

export interface CpioHeader {
  /** The device and the inode, in the forms in which only one of a file's hard links has its contents. */
  readonly inode?: string;
  readonly mode: number;
  readonly nlink: number;
  readonly filesize: number;
  /** The sum of the file's bytes, in the `crc` form. */
  readonly check?: number | undefined;
  readonly nameAt: number;
  /** With its NUL. */
  readonly namesize: number;
  /** The header with its name is padded to a multiple of this, and so are the contents. */
  readonly alignment: number;
}

export const MAX_CPIO_HEADER = 110;
const NEWC = /^07070[12][\da-fA-F]{104}/;
const CRC_MAGIC = "070702";
const ODC = /^070707[0-7]{70}/;
const BINARY = { magic: 0o070707, size: 26 } as const;
const S_IFMT = 0o170000;
export const S_IFREG = 0o100000;
export const S_IFDIR = 0o040000;
export const S_IFLNK = 0o120000;

export function fileType(mode: number): number {
  return mode & S_IFMT;
}

export function cpioHeader(bytes: Buffer): CpioHeader | undefined {
  if (bytes.length < BINARY.size) return undefined;
  if (bytes.readUInt16LE(0) === BINARY.magic) return binaryHeader((index) => bytes.readUInt16LE(2 * index));
  if (bytes.readUInt16BE(0) === BINARY.magic) return binaryHeader((index) => bytes.readUInt16BE(2 * index));
  const text = bytes.toString("latin1", 0, MAX_CPIO_HEADER);
  if (NEWC.test(text)) return newcHeader(text);
  return ODC.test(text) ? odcHeader(text) : undefined;
}

function newcHeader(text: string): CpioHeader {
  const field = (at: number) => Number.parseInt(text.slice(at, at + 8), 16);
  const check = text.startsWith(CRC_MAGIC) ? field(102) : undefined;
  return {
    inode: `${field(62)}:${field(70)}:${field(6)}`,
    mode: field(14),
    nlink: field(38),
    filesize: field(54),
    namesize: field(94),
    check,
    nameAt: 110,
    alignment: 4,
  };
}

function odcHeader(text: string): CpioHeader {
  const field = (at: number, width = 6) => Number.parseInt(text.slice(at, at + width), 8);
  return { mode: field(18), nlink: field(36), namesize: field(59), filesize: field(65, 11), nameAt: 76, alignment: 1 };
}

function binaryHeader(word: (index: number) => number): CpioHeader {
  const filesize = word(11) * 0x10000 + word(12);
  return { mode: word(3), nlink: word(6), namesize: word(10), filesize, nameAt: BINARY.size, alignment: 2 };
}

export function lengthWithName({ nameAt, namesize, alignment }: CpioHeader): number {
  return roundUp(nameAt + namesize, alignment);
}

/**
 * The name must end where the header says, since the binary form's magic is only two bytes. But in the newc form, which
 * Linux reads, a name may be padded with NULs so that the contents start on a page.
 */
export function isCpio(head: Buffer): boolean {
  const header = cpioHeader(head);
  if (!header || header.namesize < 2) return false;
  const [nul, last] = [head.indexOf(0, header.nameAt), header.nameAt + header.namesize - 1];
  return nul === last || (header.inode !== undefined && nul > header.nameAt && nul < last);
}
