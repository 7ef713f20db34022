// An archive's symbol index, which gives for each symbol the offset of the member that defines it.
import type { Member } from "./ar.ts";
import { FormatError } from "./format-error.ts";
import { BIG_ENDIAN_32, BIG_ENDIAN_64, type Encoding, LITTLE_ENDIAN_32, readNumber, wordBytes } from "./layout.ts";
import type { ByteSource } from "./source.ts";

/** What becomes of the member at each offset. */
export interface Moves {
  isDropped(offset: number): boolean;
  moved(offset: number): number;
}

const BSD_INDEX = /^__\.SYMDEF(_64)?( SORTED)?$/;
const MICROSOFT_MEMBER_NUMBER: Encoding = { littleEndian: true, pointerSize: 2 };

/**
 * The contents of an index once members are dropped, padded to its old size. Undefined if `member`, which stands at
 * `position` in its archive, is no index.
 */
export function indexWithout(member: Member, position: number, moves: Moves): Buffer | undefined {
  const parts = indexParts(member, position, moves);
  return parts && Buffer.concat(parts, member.source.size);
}

function indexParts({ name, source }: Member, position: number, moves: Moves): Buffer[] | undefined {
  if (name === "/" && position === 0) return systemV(source, BIG_ENDIAN_32, moves);
  if (name === "/") return microsoft(source, moves);
  if (name === "/SYM64/") return systemV(source, BIG_ENDIAN_64, moves);
  if (BSD_INDEX.test(name)) return bsd(source, name.includes("_64") ? 8 : 4, moves);
  return undefined;
}

/** Reads an index from its start on. */
function reader(source: ByteSource) {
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

const written = (numbers: readonly number[], encoding: Encoding): Buffer =>
  Buffer.concat(numbers.map((number) => wordBytes(BigInt(number), encoding.pointerSize, encoding)));

const writtenNames = (symbols: readonly { name: string }[]): Buffer =>
  Buffer.from(symbols.map(({ name }) => `${name}\0`).join(""), "latin1");

/** A count, an offset for each symbol, and their names. */
function systemV(source: ByteSource, encoding: Encoding, { isDropped, moved }: Moves): Buffer[] {
  const read = reader(source);
  const offsets = read.numbers(read.number(encoding), encoding);
  const names = read.names();
  const symbols = offsets.map((offset, index) => ({ offset, name: names[index] ?? "" }));
  const kept = symbols.filter(({ offset }) => !isDropped(offset));
  return [written([kept.length, ...kept.map(({ offset }) => moved(offset))], encoding), writtenNames(kept)];
}

/** The second linker member: a count and the members' offsets, then a count, a member's number from 1 for each symbol, and their names. */
function microsoft(source: ByteSource, { isDropped, moved }: Moves): Buffer[] {
  const read = reader(source);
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
    written([keptOffsets.length, ...keptOffsets.map(moved), kept.length], LITTLE_ENDIAN_32),
    written(
      kept.map(({ member }) => member),
      MICROSOFT_MEMBER_NUMBER,
    ),
    writtenNames(kept),
  ];
}

/** The size of a table of `struct ranlib`, each a name's place and an offset; the table; then the strings with their size. */
function bsd(source: ByteSource, pointerSize: number, { isDropped, moved }: Moves): Buffer[] {
  // It is in the byte order of the members, and only one order gives a size that fits.
  const littleEndian = reader(source).number({ littleEndian: true, pointerSize }) <= source.size;
  const encoding = { littleEndian, pointerSize };
  const read = reader(source);
  const fields = read.numbers(Math.floor(read.number(encoding) / pointerSize), encoding);
  const stringsSize = read.number(encoding);
  const strings = read.rest().toString("latin1");
  // LLVM takes the names of a 64-bit index one after another, so the dropped ones must go from the strings too.
  const places = new Map<string, number>();
  const kept: number[] = [];
  let size = 0;
  for (let at = 0; at < fields.length; at += 2) {
    const [ran_strx = 0, ran_off = 0] = fields.slice(at, at + 2);
    if (isDropped(ran_off)) continue;
    const name = strings.slice(ran_strx, strings.indexOf("\0", ran_strx));
    const place = places.get(name) ?? size;
    if (place === size) size += name.length + 1;
    places.set(name, place);
    kept.push(place, moved(ran_off));
  }
  if (size > stringsSize) throw new FormatError("the names in the archive's symbol index overlap");
  const names = writtenNames(Array.from(places.keys(), (name) => ({ name })));
  return [written([kept.length * pointerSize, ...kept, stringsSize], encoding), names];
}
