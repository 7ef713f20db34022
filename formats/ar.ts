// Static libraries, in the System V (GNU, Microsoft) and BSD (Apple) dialects.
import { FormatError, hex } from "./format-error.ts";
import { paddedString } from "./layout.ts";
import type { ByteSource } from "./source.ts";

export interface Member {
  readonly name: string;
  readonly source: ByteSource;
}

const MAGIC = "!<arch>\n";
const THIN_MAGIC = "!<thin>\n";
const HEADER = { name: [0, 16], size: [48, 58], end: [58, 60] } as const;
const HEADER_SIZE = 60;
const LONGEST_NAME = 4096;
const INDEX_NAME = /^(\/|\/SYM64\/|\/<\w+>\/|__\.SYMDEF.*)$/;

export function isArchive(head: Buffer): boolean {
  return [MAGIC, THIN_MAGIC].includes(head.toString("latin1", 0, MAGIC.length));
}

/** A thin archive only names files that lie elsewhere, so it has no members. */
export function* archiveMembers(source: ByteSource): Generator<Member> {
  if (source.read(0, MAGIC.length).toString("latin1") === THIN_MAGIC) return;
  let longNames: ByteSource | undefined;
  for (let offset = MAGIC.length; offset < source.size; ) {
    const header = source.read(offset, HEADER_SIZE, "an archive member's header");
    const field = (name: keyof typeof HEADER) => header.toString("utf8", ...HEADER[name]).trimEnd();
    if (field("end") !== "`" || !/^\d+$/.test(field("size"))) {
      throw new FormatError(`the archive member's header at offset ${hex(offset)} is damaged`);
    }
    const contents = source.slice(offset + HEADER_SIZE, Number(field("size")), "an archive member");
    offset += HEADER_SIZE + contents.size + (contents.size % 2);
    if (field("name") === "//") longNames = contents;
    else {
      const member = named(field("name"), contents, longNames);
      if (!INDEX_NAME.test(member.name)) yield member;
    }
  }
}

function named(field: string, contents: ByteSource, longNames: ByteSource | undefined): Member {
  const bsdLength = Number(/^#1\/(\d+)$/.exec(field)?.[1]);
  if (bsdLength >= 0) {
    const source = contents.slice(bsdLength, contents.size - bsdLength, "an archive member's name");
    return { name: paddedString(contents.peek(0, Math.min(bsdLength, LONGEST_NAME))), source };
  }
  const longName = /^\/\d+$/.test(field) ? longNames?.string(Number(field.slice(1))).split("\n")[0] : undefined;
  const name = longName ?? field;
  return { name: INDEX_NAME.test(name) ? name : name.replace(/\/$/, ""), source: contents };
}
