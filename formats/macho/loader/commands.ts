// The forms of the header, the load commands, the segments and the sections that Apple's linkers and lld write. Names
// are those of <mach-o/loader.h>.
import { hex } from "../../format-error.ts";
import type { Image } from "../../image.ts";
import { layout } from "../../layout.ts";
import { notModelled, repeated, type WriteLog } from "../../loader-model.ts";
import { SECTION_TYPE } from "../constructors.ts";
import { LC, type MachO, type MachOSectionHeader, MH } from "../header.ts";

const FILE_TYPES: readonly number[] = [MH.EXECUTE, MH.DYLIB, MH.BUNDLE];
/** Left out are MH_FORCE_FLAT, and the flags of prebound files and of the shared cache. */
const MH_FLAGS = {
  NOUNDEFS: 0x1,
  DYLDLINK: 0x4,
  BINDATLOAD: 0x8,
  TWOLEVEL: 0x80,
  SUBSECTIONS_VIA_SYMBOLS: 0x2000,
  WEAK_DEFINES: 0x8000,
  BINDS_TO_WEAK: 0x10000,
  ALLOW_STACK_EXECUTION: 0x20000,
  ROOT_SAFE: 0x40000,
  SETUID_SAFE: 0x80000,
  NO_REEXPORTED_DYLIBS: 0x100000,
  PIE: 0x200000,
  DEAD_STRIPPABLE_DYLIB: 0x400000,
  HAS_TLV_DESCRIPTORS: 0x800000,
  NO_HEAP_EXECUTION: 0x1000000,
  APP_EXTENSION_SAFE: 0x2000000,
  NLIST_OUTOFSYNC_WITH_DYLDINFO: 0x4000000,
  SIM_SUPPORT: 0x8000000,
} as const;

/** By their whole number: with another LC_REQ_DYLD bit, a command is one that dyld does not know. */
const SINGLE_COMMANDS = {
  SYMTAB: 0x2,
  UNIXTHREAD: 0x5,
  DYSYMTAB: 0xb,
  ID_DYLIB: 0xd,
  LOAD_DYLINKER: 0xe,
  SUB_FRAMEWORK: 0x12,
  UUID: 0x1b,
  CODE_SIGNATURE: 0x1d,
  SEGMENT_SPLIT_INFO: 0x1e,
  DYLD_INFO: 0x22,
  DYLD_INFO_ONLY: 0x80000022,
  VERSION_MIN_MACOSX: 0x24,
  VERSION_MIN_IPHONEOS: 0x25,
  FUNCTION_STARTS: 0x26,
  MAIN: 0x80000028,
  DATA_IN_CODE: 0x29,
  SOURCE_VERSION: 0x2a,
  DYLIB_CODE_SIGN_DRS: 0x2b,
  LINKER_OPTIMIZATION_HINT: 0x2e,
  VERSION_MIN_TVOS: 0x2f,
  VERSION_MIN_WATCHOS: 0x30,
  DYLD_EXPORTS_TRIE: 0x80000033,
  DYLD_CHAINED_FIXUPS: 0x80000034,
  ATOM_INFO: 0x36,
  TARGET_TRIPLE: 0x39,
} as const;
const REPEATABLE_COMMANDS = {
  LOAD_DYLIB: 0xc,
  SUB_CLIENT: 0x14,
  LOAD_WEAK_DYLIB: 0x80000018,
  RPATH: 0x8000001c,
  REEXPORT_DYLIB: 0x8000001f,
  LOAD_UPWARD_DYLIB: 0x80000023,
  NOTE: 0x31,
  BUILD_VERSION: 0x32,
} as const;
const DYLD = "/usr/lib/dyld";
/** A command's body starts after cmd and cmdsize, but the offset of a string in it counts from the command's start. */
const COMMAND_HEADER_SIZE = 8;

const SG = { NORELOC: 0x4, READ_ONLY: 0x10 } as const;
const VM_PROT_WRITE = 2;
/** Left out are S_INTERPOSING, which has dyld replace one function with another, and S_LAZY_DYLIB_SYMBOL_POINTERS. */
export const S = {
  REGULAR: 0,
  ZEROFILL: 1,
  CSTRING_LITERALS: 2,
  "4BYTE_LITERALS": 3,
  "8BYTE_LITERALS": 4,
  LITERAL_POINTERS: 5,
  NON_LAZY_SYMBOL_POINTERS: 6,
  LAZY_SYMBOL_POINTERS: 7,
  SYMBOL_STUBS: 8,
  MOD_INIT_FUNC_POINTERS: 9,
  MOD_TERM_FUNC_POINTERS: 0xa,
  COALESCED: 0xb,
  "16BYTE_LITERALS": 0xe,
  DTRACE_DOF: 0xf,
  THREAD_LOCAL_REGULAR: 0x11,
  THREAD_LOCAL_ZEROFILL: 0x12,
  THREAD_LOCAL_VARIABLES: 0x13,
  THREAD_LOCAL_VARIABLE_POINTERS: 0x14,
  THREAD_LOCAL_INIT_FUNCTION_POINTERS: 0x15,
  INIT_FUNC_OFFSETS: 0x16,
} as const;
/** dyld acts on these whatever their type. */
const REFUSED_SECTIONS = /^__(interpose|thread_starts|chain_starts|rebase_info)$/;
/** dyld or the Objective-C runtime writes into these, with no fixup to say so. */
const WRITTEN_SECTIONS = /^__(dyld|program_vars|objc_\w+)$/;

export function* checkCommands(macho: MachO, image: Image): Generator<string> {
  const { header, commandTypes, commands } = macho;
  if (!FILE_TYPES.includes(header.filetype)) yield notModelled(`the file type ${hex(header.filetype)}`);
  const otherFlags = Object.values<number>(MH_FLAGS).reduce((flags, flag) => flags & ~flag, header.flags) >>> 0;
  if (otherFlags) yield notModelled(`the header flags ${hex(otherFlags)}`);

  // The kernel moves such a program all the same, or refuses it.
  if (image.arch === "aarch64" && image.placement === "fixed") yield notModelled("no MH_PIE on arm64");

  const [segment, ...ofItsWidth] =
    macho.pointerSize === 8
      ? [LC.SEGMENT_64, LC.ROUTINES_64, LC.ENCRYPTION_INFO_64]
      : [LC.SEGMENT, LC.ROUTINES, LC.ENCRYPTION_INFO];
  const repeatable: number[] = [segment, ...Object.values(REPEATABLE_COMMANDS)];
  const single: number[] = [...ofItsWidth, ...Object.values(SINGLE_COMMANDS)];
  for (const cmd of commandTypes) {
    if (!repeatable.includes(cmd) && !single.includes(cmd)) yield notModelled(`the load command ${hex(cmd)}`);
  }
  for (const cmd of repeated(commandTypes)) {
    if (single.includes(cmd)) yield `the file has the load command ${hex(cmd)} more than once`;
  }
  const { DYLD_INFO, DYLD_INFO_ONLY, DYLD_CHAINED_FIXUPS } = SINGLE_COMMANDS;
  if ([DYLD_INFO, DYLD_INFO_ONLY, DYLD_CHAINED_FIXUPS].filter((cmd) => commandTypes.includes(cmd)).length !== 1) {
    yield "the file must have exactly one of LC_DYLD_INFO and LC_DYLD_CHAINED_FIXUPS for its fixups to be modelled";
  }
  const dylinker = commands.get(SINGLE_COMMANDS.LOAD_DYLINKER);
  const nameOffset = dylinker && layout({ name: 4 }, macho).read(dylinker, 0, "LC_LOAD_DYLINKER").name;
  const loader = dylinker?.string((nameOffset ?? 0) - COMMAND_HEADER_SIZE);
  if (loader !== undefined && loader !== DYLD) yield `LC_LOAD_DYLINKER names ${loader}, which is not ${DYLD}`;
  if (image.encrypted.length > 0) yield "a part of the file is encrypted, so memory holds other bytes there";
}

/** Segments are whole pages, in order. dyld finds its own header and its tables by the names __TEXT and __LINKEDIT. */
export function* checkSegments({ segments }: MachO, image: Image): Generator<string> {
  const pageSize = image.arch === "aarch64" ? 0x4000 : 0x1000;
  for (const name of repeated(segments.map(({ segname }) => segname))) yield `the file has more than one ${name}`;
  for (const [index, { segname, vmaddr, vmsize, fileoff, filesize, flags, initprot }] of segments.entries()) {
    const previous = segments[index - 1];
    const isLinkedit = segname === "__LINKEDIT";
    // Debug information that Go's linker leaves in the file is not mapped.
    if (segname === "__DWARF" && vmsize === 0 && initprot === 0) continue;
    if (flags & ~(SG.NORELOC | SG.READ_ONLY)) yield notModelled(`the flags ${hex(flags)} on segment ${segname}`);
    const isWholePages =
      vmaddr % BigInt(pageSize) === 0n && fileoff % pageSize === 0 && (isLinkedit || filesize % pageSize === 0);
    if (!isWholePages || filesize > vmsize) yield `segment ${segname} is not mapped from whole pages of the file`;
    if (previous && vmaddr < previous.vmaddr + BigInt(previous.vmsize)) {
      yield `segment ${segname} starts before the end of ${previous.segname}`;
    }
    if ((fileoff === 0 && filesize > 0) !== (segname === "__TEXT")) yield "the header is not mapped by __TEXT alone";
    if ((isLinkedit || segname === "__TEXT") && initprot & VM_PROT_WRITE) yield notModelled(`a writable ${segname}`);
  }
}

export function* checkSections({ sections, segments }: MachO, log: WriteLog): Generator<string> {
  const types: number[] = Object.values(S);
  let first = 0;
  for (const segment of segments) {
    const own = sections.slice(first, first + segment.nsects);
    first += segment.nsects;
    if (segment.vmsize === 0) continue;
    let end = segment.vmaddr;
    for (const section of own.toSorted((a, b) => Number(a.addr - b.addr) || a.size - b.size)) {
      const { sectname, addr, size, flags } = section;
      if (!types.includes(flags & SECTION_TYPE) || REFUSED_SECTIONS.test(sectname)) {
        yield notModelled(`the section ${sectname} of type ${hex(flags & SECTION_TYPE)}`);
      }
      if (addr < end || addr + BigInt(size) > segment.vmaddr + BigInt(segment.vmsize)) {
        yield `section ${sectname} overlaps another, or is not within ${segment.segname}`;
      }
      end = addr + BigInt(size);
      if (!(segment.initprot & VM_PROT_WRITE) || !isWrittenByRuntime(section)) continue;
      log.otherWrites.push({ start: addr, end, what: `the section ${sectname}` });
    }
  }
}

function isWrittenByRuntime({ segname, sectname, flags }: MachOSectionHeader): boolean {
  return (flags & SECTION_TYPE) === S.THREAD_LOCAL_VARIABLES || WRITTEN_SECTIONS.test(sectname) || segname === "__OBJC";
}
