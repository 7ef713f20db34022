// Static libraries, in the System V (GNU, Microsoft) and BSD (Apple) dialects.
import { FormatError, hex } from "./format-error.ts";
import { paddedString } from "./layout.ts";
import type { ByteSource } from "./source.ts";

export interface Member {
  readonly name: string;
  readonly source: ByteSource;
}

/** A member, a symbol index or the table of long names. `start` and `end` include its header and padding. */
export interface ArchiveEntry extends Member {
  readonly start: number;
  readonly end: number;
}

const MAGIC = "!<arch>\n";
const THIN_MAGIC = "!<thin>\n";
/** Where the fields of `struct ar_hdr` that matter start and end. All are text, padded with spaces. */
const HEADER = {
  ar_name: { start: 0, end: 16 },
  ar_size: { start: 48, end: 58 },
  ar_fmag: { start: 58, end: 60 },
} as const;
const HEADER_SIZE = 60;
/** Without the line feed that follows it. */
const ARFMAG = "`";
const MAX_NAME_LENGTH = 4096;
/** System V keeps long names in a member called `//`, and gives a name as `/offset`. */
const LONG_NAMES = "//";
const SYSTEM_V_LONG_NAME = /^\/\d+$/;
/** BSD gives a long name as `#1/length`, and puts it before the member's contents. */
const BSD_LONG_NAME = /^#1\/(\d+)$/;
/** The members that index the symbols. */
const INDEX_NAME = /^(\/|\/SYM64\/|\/<\w+>\/|__\.SYMDEF.*)$/;
const APPLE_ALIGNMENT = 8;
const MACH_O_MAGICS = ["cefaedfe", "cffaedfe", "feedface", "feedfacf"];

export function isArchive(head: Buffer): boolean {
  return [MAGIC, THIN_MAGIC].includes(head.toString("latin1", 0, MAGIC.length));
}

export function isThinArchive(head: Buffer): boolean {
  return head.toString("latin1", 0, THIN_MAGIC.length) === THIN_MAGIC;
}

export function* archiveMembers(source: ByteSource): Generator<Member> {
  for (const entry of archiveEntries(source.withReadAhead())) {
    if (entry.name !== LONG_NAMES && !INDEX_NAME.test(entry.name)) {
      yield { name: entry.name, source: withoutApplePadding(entry.source) };
    }
  }
}

/**
 * Apple's tools pad a Mach-O member to a multiple of 8 bytes with line feeds, and count them in ar_size. The object
 * itself ends with the NUL of its string table, so line feeds after a NUL are padding.
 */
function withoutApplePadding(member: ByteSource): ByteSource {
  if (member.size < APPLE_ALIGNMENT || member.size % APPLE_ALIGNMENT !== 0) return member;
  const tail = member.read(member.size - APPLE_ALIGNMENT, APPLE_ALIGNMENT).toString("latin1");
  const padding = /\0(\n+)$/.exec(tail)?.[1];
  const isPadded = padding && MACH_O_MAGICS.includes(member.read(0, 4).toString("hex"));
  return isPadded ? member.slice(0, member.size - padding.length) : member;
}

/** A thin archive only names files that lie elsewhere, so it has no entries. */
export function* archiveEntries(source: ByteSource): Generator<ArchiveEntry> {
  if (isThinArchive(source.read(0, MAGIC.length))) return;
  let longNames: ByteSource | undefined;
  for (let start = MAGIC.length; start < source.size; ) {
    const { name, size } = readHeader(source, start);
    const contents = source.slice(start + HEADER_SIZE, size, "an archive member");
    const padding = size % 2;
    const end = Math.min(start + HEADER_SIZE + size + padding, source.size);
    if (name === LONG_NAMES) longNames = contents;
    const member = name === LONG_NAMES ? { name, source: contents } : resolveName(name, contents, longNames);
    yield { start, end, ...member };
    start = end;
  }
}

function readHeader(source: ByteSource, offset: number): { name: string; size: number } {
  const header = source.read(offset, HEADER_SIZE, "an archive member's header");
  const field = (name: keyof typeof HEADER) => header.toString("utf8", HEADER[name].start, HEADER[name].end).trimEnd();
  if (field("ar_fmag") !== ARFMAG || !/^\d+$/.test(field("ar_size"))) {
    throw new FormatError(`the archive member's header at offset ${hex(offset)} is damaged`);
  }
  return { name: field("ar_name"), size: Number(field("ar_size")) };
}

/** Resolves the ar_name field, which may refer to a long name that is stored elsewhere. */
function resolveName(field: string, contents: ByteSource, longNames: ByteSource | undefined): Member {
  const bsd = BSD_LONG_NAME.exec(field);
  if (bsd) {
    const nameLength = Number(bsd[1]);
    const source = contents.slice(nameLength, contents.size - nameLength, "an archive member's name");
    return { name: paddedString(contents.peek(0, Math.min(nameLength, MAX_NAME_LENGTH))), source };
  }
  let name = field;
  if (longNames && SYSTEM_V_LONG_NAME.test(field)) {
    const offset = Number(field.slice(1));
    name = longNames.string(offset).replace(/\n.*/s, "");
  }
  // System V ends a name with a slash.
  return { name: INDEX_NAME.test(name) ? name : name.replace(/\/$/, ""), source: contents };
}
