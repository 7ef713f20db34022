// Rewrites an archive's symbol index after members are dropped. The index gives, for each symbol, the offset of the
// header of the member that defines it. So the dropped members' symbols must go, and the other offsets must be
// adjusted. There are three layouts: System V's, the second linker member that Microsoft adds, and BSD's `__.SYMDEF`.
import type { Member } from "./ar.ts";
import { FormatError } from "./format-error.ts";
import { BIG_ENDIAN_32, BIG_ENDIAN_64, type Encoding, LITTLE_ENDIAN_32, readNumber, wordBytes } from "./layout.ts";
import type { ByteSource } from "./source.ts";

/** Maps the offset of a member's header in the original archive to its offset in the copy. */
export interface OffsetMap {
  isDropped(offset: number): boolean;
  newOffset(offset: number): number;
}

const BSD_INDEX = /^__\.SYMDEF(_64)?( SORTED)?$/;
const MICROSOFT_MEMBER_NUMBER: Encoding = { littleEndian: true, pointerSize: 2 };

/**
 * The contents of an index once members are dropped, padded to its old size. Undefined if `member`, which stands at
 * `position` in its archive, is no index.
 */
export function indexWithout(member: Member, position: number, offsetMap: OffsetMap): Buffer | undefined {
  const parts = indexParts(member, position, offsetMap);
  return parts && Buffer.concat(parts, member.source.size);
}

function indexParts({ name, source }: Member, position: number, offsetMap: OffsetMap): Buffer[] | undefined {
  if (name === "/" && position === 0) return rewriteSystemV(source, BIG_ENDIAN_32, offsetMap);
  if (name === "/") return rewriteMicrosoft(source, offsetMap);
  if (name === "/SYM64/") return rewriteSystemV(source, BIG_ENDIAN_64, offsetMap);
  if (BSD_INDEX.test(name)) return rewriteBsd(source, name.includes("_64") ? 8 : 4, offsetMap);
  return undefined;
}

/** Reads the fields of an index in sequence. */
function fieldReader(source: ByteSource) {
  let at = 0;
  const take = (size: number): Buffer => {
    at += size;
    return source.read(at - size, size, "the archive's symbol index");
  };
  const numbers = (count: number, encoding: Encoding): number[] => {
    const width = encoding.pointerSize;
    const bytes = take(count * width);
    return Array.from({ length: count }, (_, index) => readNumber(bytes, index * width, width, encoding));
  };
  const number = (encoding: Encoding): number => numbers(1, encoding)[0] ?? 0;
  const rest = (): Buffer => take(source.size - at);
  return { numbers, number, rest, names: () => rest().toString("latin1").split("\0") };
}

const encodeNumbers = (numbers: readonly number[], encoding: Encoding): Buffer =>
  Buffer.concat(numbers.map((number) => wordBytes(BigInt(number), encoding.pointerSize, encoding)));

const encodeNames = (symbols: readonly { name: string }[]): Buffer =>
  Buffer.from(symbols.map(({ name }) => `${name}\0`).join(""), "latin1");

/** System V: the number of symbols, a member offset for each, and then their NUL-terminated names. */
function rewriteSystemV(source: ByteSource, encoding: Encoding, { isDropped, newOffset }: OffsetMap): Buffer[] {
  const read = fieldReader(source);
  const offsets = read.numbers(read.number(encoding), encoding);
  const names = read.names();
  const symbols = offsets.map((offset, index) => ({ offset, name: names[index] ?? "" }));
  const kept = symbols.filter(({ offset }) => !isDropped(offset));
  return [encodeNumbers([kept.length, ...kept.map(({ offset }) => newOffset(offset))], encoding), encodeNames(kept)];
}

/**
 * Microsoft's second linker member: the number of members, and the offset of each; the number of symbols, and a 16-bit
 * member number (counted from 1) for each; and then the symbols' names.
 */
function rewriteMicrosoft(source: ByteSource, { isDropped, newOffset }: OffsetMap): Buffer[] {
  const read = fieldReader(source);
  const offsets = read.numbers(read.number(LITTLE_ENDIAN_32), LITTLE_ENDIAN_32);
  const members = read.numbers(read.number(LITTLE_ENDIAN_32), MICROSOFT_MEMBER_NUMBER);
  const names = read.names();
  const keptOffsets = offsets.filter((offset) => !isDropped(offset));
  const newNumbers = new Map(keptOffsets.map((offset, index) => [offset, index + 1]));
  const kept = members.flatMap((old, index) => {
    const member = newNumbers.get(offsets[old - 1] ?? -1);
    return member === undefined ? [] : [{ member, name: names[index] ?? "" }];
  });
  return [
    encodeNumbers([keptOffsets.length, ...keptOffsets.map(newOffset), kept.length], LITTLE_ENDIAN_32),
    encodeNumbers(
      kept.map(({ member }) => member),
      MICROSOFT_MEMBER_NUMBER,
    ),
    encodeNames(kept),
  ];
}

/**
 * BSD: the size in bytes of an array of `struct ranlib`, the array, the size of the string table, and that table. Each
 * `ranlib` is the offset of a name in the string table (ran_strx) and the offset of a member (ran_off).
 */
function rewriteBsd(source: ByteSource, pointerSize: number, { isDropped, newOffset }: OffsetMap): Buffer[] {
  // The index has the byte order of the members. Read in the wrong order, its first field exceeds its own size.
  const littleEndian = fieldReader(source).number({ littleEndian: true, pointerSize }) <= source.size;
  const encoding = { littleEndian, pointerSize };
  const read = fieldReader(source);
  const fields = read.numbers(Math.floor(read.number(encoding) / pointerSize), encoding);
  const stringsSize = read.number(encoding);
  const strings = read.rest().toString("latin1");
  // LLVM reads the names of a 64-bit index in sequence, ignoring ran_strx, so the string table is rebuilt too.
  const nameOffsets = new Map<string, number>();
  const kept: number[] = [];
  let size = 0;
  for (let at = 0; at < fields.length; at += 2) {
    const [ran_strx = 0, ran_off = 0] = fields.slice(at, at + 2);
    if (isDropped(ran_off)) continue;
    const name = strings.slice(ran_strx, strings.indexOf("\0", ran_strx));
    const nameOffset = nameOffsets.get(name) ?? size;
    if (nameOffset === size) size += name.length + 1;
    nameOffsets.set(name, nameOffset);
    kept.push(nameOffset, newOffset(ran_off));
  }
  if (size > stringsSize) throw new FormatError("the names in the archive's symbol index overlap");
  const names = encodeNames(Array.from(nameOffsets.keys(), (name) => ({ name })));
  return [encodeNumbers([kept.length * pointerSize, ...kept, stringsSize], encoding), names];
}
