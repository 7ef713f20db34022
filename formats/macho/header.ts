// The header, the load commands and the segments. Names are those of <mach-o/loader.h>.
import { FormatError, hex } from "../format-error.ts";
import { checkCount } from "../header-counts.ts";
import { type Encoding, layout, roundUp, type Struct } from "../layout.ts";
import type { FilePart } from "../overwrite-guard.ts";
import type { ByteSource } from "../source.ts";

export const MH = { OBJECT: 1, EXECUTE: 2, CORE: 4, DYLIB: 6, BUNDLE: 8, DYLIB_STUB: 9, DSYM: 10 } as const;
export const LC = {
  SEGMENT: 0x1,
  SYMTAB: 0x2,
  DYSYMTAB: 0xb,
  ROUTINES: 0x11,
  SEGMENT_64: 0x19,
  ROUTINES_64: 0x1a,
  CODE_SIGNATURE: 0x1d,
  ENCRYPTION_INFO: 0x21,
  DYLD_INFO: 0x22,
  FUNCTION_STARTS: 0x26,
  MAIN: 0x28,
  ENCRYPTION_INFO_64: 0x2c,
  DYLD_EXPORTS_TRIE: 0x33,
  DYLD_CHAINED_FIXUPS: 0x34,
} as const;
const LC_REQ_DYLD = 0x80000000;

/** MH_MAGIC and MH_MAGIC_64, as the file's first four bytes spell them in each byte order. */
const ENCODINGS: Readonly<Record<string, Encoding>> = {
  cefaedfe: { littleEndian: true, pointerSize: 4 },
  cffaedfe: { littleEndian: true, pointerSize: 8 },
  feedface: { littleEndian: false, pointerSize: 4 },
  feedfacf: { littleEndian: false, pointerSize: 8 },
};

const HEADER = { magic: 4, cputype: 4, cpusubtype: 4, filetype: 4, ncmds: 4, sizeofcmds: 4, flags: 4 } as const;
const COMMAND = { cmd: 4, cmdsize: 4 } as const;
const LINKEDIT_DATA = { dataoff: 4, datasize: 4 } as const;
const SEGMENT = {
  segname: "name",
  vmaddr: "address",
  vmsize: "size",
  fileoff: "size",
  filesize: "size",
  maxprot: 4,
  initprot: 4,
  nsects: 4,
  flags: 4,
} as const;
const SECTION = {
  sectname: "name",
  segname: "name",
  addr: "address",
  size: "size",
  offset: 4,
  align: 4,
  reloff: 4,
  nreloc: 4,
  flags: 4,
  reserved1: 4,
  reserved2: 4,
} as const;

export type SegmentCommand = Struct<typeof SEGMENT>;
export type MachOSectionHeader = Struct<typeof SECTION>;

export interface MachO extends Encoding {
  readonly source: ByteSource;
  readonly header: Struct<typeof HEADER>;
  /** Each command's body, by its number without LC_REQ_DYLD. */
  readonly commands: ReadonlyMap<number, ByteSource>;
  /** The whole `cmd` of every command, in order. */
  readonly commandTypes: readonly number[];
  readonly segments: readonly SegmentCommand[];
  readonly sections: readonly MachOSectionHeader[];
}

export function isMachO(head: Buffer): boolean {
  return head.toString("hex", 0, 4) in ENCODINGS;
}

export function readMachO(source: ByteSource): MachO {
  const encoding = ENCODINGS[source.peek(0, 4).toString("hex")];
  if (!encoding) throw new FormatError(`there is no Mach-O header at offset ${hex(source.origin)}`);
  const header = layout(HEADER, encoding).read(source, 0, "the Mach-O header");
  const table = source.slice(headerSize(encoding), header.sizeofcmds, "the load command table");
  checkCount(header.ncmds, "load commands");

  const segmentCommand = encoding.pointerSize === 8 ? LC.SEGMENT_64 : LC.SEGMENT;
  const segmentLayout = layout(SEGMENT, encoding);
  const sectionLayout = layout(SECTION, encoding);
  // section_64 ends in one more reserved word.
  const sectionSize = roundUp(sectionLayout.size, encoding.pointerSize);
  const commands = new Map<number, ByteSource>();
  const commandTypes: number[] = [];
  const segments: SegmentCommand[] = [];
  const sections: MachOSectionHeader[] = [];
  for (const { cmd, body, what } of loadCommands(table, header.ncmds, encoding)) {
    commandTypes.push(cmd);
    commands.set(cmd & ~LC_REQ_DYLD, body);
    if (cmd !== segmentCommand) continue;
    const segment = segmentLayout.read(body, 0, what);
    segments.push(segment);
    checkCount(segments.length, "segments");
    checkCount(sections.length + segment.nsects, "sections");
    const sectionTable = body.slice(segmentLayout.size, segment.nsects * sectionSize, what);
    for (const section of sectionLayout.each(sectionTable, sectionSize)) sections.push(section);
  }
  return { source, header, commands, commandTypes, segments, sections, ...encoding };
}

/** mach_header_64 ends in a reserved word. */
function headerSize(encoding: Encoding): number {
  return roundUp(layout(HEADER, encoding).size, encoding.pointerSize);
}

function* loadCommands(table: ByteSource, count: number, encoding: Encoding) {
  const command = layout(COMMAND, encoding);
  let offset = 0;
  for (let index = 0; index < count; index++) {
    const what = `load command ${index}`;
    const { cmd, cmdsize } = command.read(table, offset, what);
    if (cmdsize < command.size) {
      throw new FormatError(`${what} has cmdsize ${cmdsize}, at offset ${hex(table.origin + offset)}`);
    }
    yield { cmd, body: table.slice(offset + command.size, cmdsize - command.size, what), what };
    offset += cmdsize;
  }
}

/** The header, the load commands and __LINKEDIT, which a seal must not overwrite. */
export function metadataParts(macho: MachO): FilePart[] {
  const linkedit = macho.segments.filter(({ segname }) => segname === "__LINKEDIT");
  return [
    { offset: 0, size: headerSize(macho) + macho.header.sizeofcmds },
    ...linkedit.map(({ fileoff, filesize }) => ({ offset: fileoff, size: filesize })),
  ];
}

/** The bytes that a linkedit_data_command points to. */
export function linkeditData(macho: MachO, cmd: number, what: string): ByteSource | undefined {
  const body = macho.commands.get(cmd);
  if (!body) return undefined;
  const { dataoff, datasize } = layout(LINKEDIT_DATA, macho).read(body, 0, what);
  return datasize === 0 ? undefined : macho.source.slice(dataoff, datasize, what);
}

export const DYLD_INFO_TABLES = ["rebase", "bind", "weak bind", "lazy bind", "export"] as const;

/** One of the tables of LC_DYLD_INFO, which lists an offset and a size for each. */
export function dyldInfo(macho: MachO, name: (typeof DYLD_INFO_TABLES)[number]): ByteSource | undefined {
  const body = macho.commands.get(LC.DYLD_INFO);
  if (!body) return undefined;
  const pair = layout({ offset: 4, size: 4 }, macho);
  const { offset, size } = pair.read(body, DYLD_INFO_TABLES.indexOf(name) * pair.size, "LC_DYLD_INFO");
  return size === 0 ? undefined : macho.source.slice(offset, size, `the ${name} table`);
}
