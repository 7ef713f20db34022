// Intel HEX: lines of text, each with a few bytes and their address.
import { asciiOf } from "../flash-signs.ts";
import { hex } from "../format-error.ts";
import type { ByteSource } from "../source.ts";

/** Bytes that follow one another in memory. */
export interface Run {
  readonly address: number;
  readonly bytes: Buffer;
}

export interface Records {
  /** By address, with a gap after each. */
  readonly runs: readonly Run[];
  /** The first thing that is wrong. Whatever else could be read is in `runs`. */
  readonly problem: string | undefined;
}

const TYPE = { DATA: 0, END: 1, SEGMENT: 2, START_SEGMENT: 3, LINEAR: 4, START_LINEAR: 5 } as const;
/** How many bytes each type but DATA holds. */
const SIZES: Readonly<Record<number, number>> = { 1: 0, 2: 2, 3: 4, 4: 2, 5: 4 };
/** Offsets in a record, whose last byte is the checksum. */
const FIELD = { count: 0, address: 1, type: 3, data: 4 } as const;
const SEGMENT_SIZE = 0x10000;
const PARAGRAPH = 16;
/** With DOS's mark for the end of a file. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: that mark is one
const COMMENT_OR_BLANK = /(?:[;#]|\/\/).*|[ \t\x1a]/g;

export function readRecords(source: ByteSource): Records {
  const pieces: Run[] = [];
  let problem: string | undefined;
  let origin = 0;
  let wraps = false;
  let hasEnded = false;
  for (const { line, text } of recordsIn(source)) {
    const record = Buffer.from(text.slice(1), "hex");
    const fault = faultOf(text, record);
    if (fault !== undefined) {
      problem ??= `line ${line} ${fault}`;
      continue;
    }
    const type = record[FIELD.type];
    const bytes = record.subarray(FIELD.data, -1);
    // Files that were joined go on after the first one's end, and count from zero again.
    hasEnded = type === TYPE.END;
    if (hasEnded) [origin, wraps] = [0, false];
    if (type === TYPE.SEGMENT) [origin, wraps] = [bytes.readUInt16BE() * PARAGRAPH, true];
    if (type === TYPE.LINEAR) [origin, wraps] = [bytes.readUInt16BE() * SEGMENT_SIZE, false];
    if (type !== TYPE.DATA) continue;
    const offset = record.readUInt16BE(FIELD.address);
    const room = wraps ? SEGMENT_SIZE - offset : bytes.length;
    pieces.push({ address: origin + offset, bytes: bytes.subarray(0, room) });
    if (room < bytes.length) pieces.push({ address: origin, bytes: bytes.subarray(room) });
  }
  if (!hasEnded) problem ??= "it has no end-of-file record";
  const { runs, problem: conflict } = joined(pieces.filter(({ bytes }) => bytes.length > 0));
  return { runs, problem: problem ?? conflict };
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

function faultOf(text: string, record: Buffer): string | undefined {
  const isWhole = text.startsWith(":") && text.length === 1 + 2 * record.length;
  if (!isWhole || record.length <= FIELD.data) return "is not an Intel HEX record";
  const [count, type] = [record.readUInt8(FIELD.count), record.readUInt8(FIELD.type)];
  const held = record.length - FIELD.data - 1;
  if (count !== held) return `says that it holds ${count} bytes, and holds ${held}`;
  if (record.reduce((sum, byte) => sum + byte, 0) % 0x100 !== 0) return "has a wrong checksum";
  if (type > TYPE.START_LINEAR) return `has the unknown record type ${type}`;
  return type === TYPE.DATA || count === SIZES[type] ? undefined : `has ${count} bytes in a record of type ${type}`;
}

/** Records may come in any order, and may say the same thing twice. */
function joined(pieces: readonly Run[]): Records {
  const groups: { address: number; end: number; members: Run[] }[] = [];
  for (const piece of pieces.toSorted((a, b) => a.address - b.address)) {
    const end = piece.address + piece.bytes.length;
    const group = groups.at(-1);
    if (group && piece.address <= group.end) {
      group.members.push(piece);
      group.end = Math.max(group.end, end);
    } else groups.push({ address: piece.address, end, members: [piece] });
  }
  let problem: string | undefined;
  const runs = groups.map(({ address, end, members }) => {
    const bytes = Buffer.alloc(end - address);
    for (const member of members) member.bytes.copy(bytes, member.address - address);
    const lost = members.find((member) => {
      const start = member.address - address;
      return member.bytes.compare(bytes, start, start + member.bytes.length) !== 0;
    });
    if (lost) problem ??= `the record for ${hex(lost.address)} and another give one address different bytes`;
    return { address, bytes };
  });
  return { runs, problem };
}
