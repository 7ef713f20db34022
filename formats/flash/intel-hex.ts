// Intel HEX: lines of text, each a record `:CCAAAATT…SS` of byte count, 16-bit address, type, data and checksum.
// Extended address records set the base to which the addresses of the following data records are added.
import { asciiOf } from "../flash-sniff.ts";
import { hex } from "../format-error.ts";
import type { ByteSource } from "../source.ts";

/** Bytes that follow one another in memory. */
export interface DataBlock {
  readonly address: number;
  readonly bytes: Buffer;
}

export interface HexContents {
  /** Sorted by address. No two touch or overlap. */
  readonly blocks: readonly DataBlock[];
  /** The first error, if any. The records that could be read are in `blocks` all the same. */
  readonly problem: string | undefined;
}

const TYPE = {
  DATA: 0,
  END_OF_FILE: 1,
  EXTENDED_SEGMENT: 2,
  START_SEGMENT: 3,
  EXTENDED_LINEAR: 4,
  START_LINEAR: 5,
} as const;
/** How many bytes each type but DATA holds. */
const DATA_SIZES: Readonly<Record<number, number>> = {
  [TYPE.END_OF_FILE]: 0,
  [TYPE.EXTENDED_SEGMENT]: 2,
  [TYPE.START_SEGMENT]: 4,
  [TYPE.EXTENDED_LINEAR]: 2,
  [TYPE.START_LINEAR]: 4,
};
/** Offsets in a record, whose last byte is the checksum. */
const FIELD = { count: 0, address: 1, type: 3, data: 4 } as const;
const SEGMENT_SIZE = 0x10000;
const PARAGRAPH = 16;
/** Comments, blanks, and Ctrl-Z, which ends a DOS text file. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: Ctrl-Z is a control character
const COMMENT_OR_BLANK = /(?:[;#]|\/\/).*|[ \t\x1a]/g;

export function readRecords(source: ByteSource): HexContents {
  const pieces: DataBlock[] = [];
  let problem: string | undefined;
  let origin = 0;
  let wraps = false;
  let hasEnded = false;
  for (const { line, text } of recordsIn(source)) {
    const record = Buffer.from(text.slice(1), "hex");
    const error = recordError(text, record);
    if (error !== undefined) {
      problem ??= `line ${line} ${error}`;
      continue;
    }
    const type = record[FIELD.type];
    const bytes = record.subarray(FIELD.data, -1);
    // Concatenated files continue after an end-of-file record, with the base address reset.
    hasEnded = type === TYPE.END_OF_FILE;
    if (hasEnded) [origin, wraps] = [0, false];
    if (type === TYPE.EXTENDED_SEGMENT) [origin, wraps] = [bytes.readUInt16BE() * PARAGRAPH, true];
    if (type === TYPE.EXTENDED_LINEAR) [origin, wraps] = [bytes.readUInt16BE() * SEGMENT_SIZE, false];
    if (type !== TYPE.DATA) continue;
    const offset = record.readUInt16BE(FIELD.address);
    // Under 8086 segment addressing, an offset wraps round within its 64 KiB segment.
    const room = wraps ? SEGMENT_SIZE - offset : bytes.length;
    pieces.push({ address: origin + offset, bytes: bytes.subarray(0, room) });
    if (room < bytes.length) pieces.push({ address: origin, bytes: bytes.subarray(room) });
  }
  if (!hasEnded) problem ??= "it has no end-of-file record";
  const { blocks, problem: conflict } = mergeRecords(pieces.filter(({ bytes }) => bytes.length > 0));
  return { blocks, problem: problem ?? conflict };
}

function* recordsIn(source: ByteSource): Generator<{ line: number; text: string }> {
  const lines = asciiOf(source.read(0, source.size)).matchAll(/([^\r\n]*)(?:\r*\n|\r|$)/g);
  let line = 0;
  for (const [, content = ""] of lines) {
    line++;
    const records = content.replace(COMMENT_OR_BLANK, "");
    if (records !== "") for (const text of records.split(/(?=:)/)) yield { line, text };
  }
}

function recordError(text: string, record: Buffer): string | undefined {
  const isWhole = text.startsWith(":") && text.length === 1 + 2 * record.length;
  if (!isWhole || record.length <= FIELD.data) return "is not an Intel HEX record";
  const [count, type] = [record.readUInt8(FIELD.count), record.readUInt8(FIELD.type)];
  const held = record.length - FIELD.data - 1;
  if (count !== held) return `says that it holds ${count} bytes, but holds ${held}`;
  if (record.reduce((sum, byte) => sum + byte, 0) % 0x100 !== 0) return "has a wrong checksum";
  if (type > TYPE.START_LINEAR) return `has the unknown record type ${type}`;
  return type === TYPE.DATA || count === DATA_SIZES[type]
    ? undefined
    : `has ${count} bytes in a record of type ${type}`;
}

/** Merges the data records into blocks. They may come in any order, and may overlap if their bytes agree. */
function mergeRecords(pieces: readonly DataBlock[]): HexContents {
  const groups: { address: number; end: number; members: DataBlock[] }[] = [];
  for (const piece of pieces.toSorted((a, b) => a.address - b.address)) {
    const end = piece.address + piece.bytes.length;
    const group = groups.at(-1);
    if (group && piece.address <= group.end) {
      group.members.push(piece);
      group.end = Math.max(group.end, end);
    } else groups.push({ address: piece.address, end, members: [piece] });
  }
  let problem: string | undefined;
  const blocks = groups.map(({ address, end, members }) => {
    const bytes = Buffer.alloc(end - address);
    for (const member of members) member.bytes.copy(bytes, member.address - address);
    const overwritten = members.find((member) => {
      const start = member.address - address;
      return member.bytes.compare(bytes, start, start + member.bytes.length) !== 0;
    });
    if (overwritten) problem ??= `the record at ${hex(overwritten.address)} overlaps another that has different bytes`;
    return { address, bytes };
  });
  return { blocks, problem };
}
