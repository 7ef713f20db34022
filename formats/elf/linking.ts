// The ELF readers for linkable.ts: a relocatable object as the linker's input, and the tables that the linker builds in
// its output. Only little-endian files are supported.
import { attempt, FormatError } from "../format-error.ts";
import { type Image, type Span, THUMB_BIT } from "../image.ts";
import { readWord } from "../layout.ts";
import { lazy } from "../lazy.ts";
import {
  addFixup,
  checkTotalSize,
  commonSection,
  ehFrameRecordOffsets,
  type InputSection,
  type InputSymbol,
  inputSection,
  type LazyBinding,
  type LinkerTables,
  type ObjectFile,
  offsetsEvery,
  type Role,
  stringEnds,
  symbolAt,
} from "../linkable.ts";
import { readMemory, restOfSegment, spanOf } from "../memory.ts";
import { nameIn } from "../symbols.ts";
import { DT, type Dynamic, readDynamic } from "./dynamic.ts";
import { type Elf, type ElfSectionHeader, hasFlag, readElf, SHF, SHN, SHT, sectionContents } from "./header.ts";
import { readRel, relSize } from "./relocation-encodings.ts";
import { importedNames, STB, STT, stBind, stType, symLayout } from "./symbols.ts";

const SHF_MERGE = 0x10;
const SHF_STRINGS = 0x20;
const SHF_GROUP = 0x200;
const SHF_GNU_RETAIN = 0x200000;
const SHN_COMMON = 0xfff2;
const PT_GNU_EH_FRAME = 0x6474e550;
const PT_ARM_EXIDX = 0x70000001;
const EXIDX_ENTRY_SIZE = 8;
const MAX_CHARACTER_SIZE = 4;
/** How `.eh_frame_hdr` begins: version 1, and DW_EH_PE_pcrel | DW_EH_PE_sdata4 for the pointer to `.eh_frame`. */
const EH_FRAME_HDR_START = Buffer.of(1, 0x1b);
/** DT_INIT gives no size, so this many bytes are taken to hold all of `_init`. */
const MAX_INIT_SIZE = 256;

export function readElfObjectFile({ source }: Image): ObjectFile {
  const elf = readElf(source);
  const inFile = elf.sectionHeaders.filter(({ type }) => type !== SHT.NOBITS && type !== SHT.NULL);
  checkTotalSize(
    inFile.map(({ size }) => size),
    source.size,
  );
  const names = wholeSection(elf, elf.shstrndx);
  const sections = elf.sectionHeaders.map((header, index) =>
    hasFlag(header, SHF.ALLOC) ? readSection(elf, header, index, nameIn(names, header.name)) : undefined,
  );
  const commons: InputSection[] = [];
  const symbols = readSymbols(elf, sections, commons);
  for (const [index, header] of elf.sectionHeaders.entries()) {
    const target = header.type === SHT.REL || header.type === SHT.RELA ? sections[header.info] : undefined;
    if (!target) continue;
    readRel(elf, sectionContents(elf, index), header.type === SHT.RELA, {
      origin: 0n,
      wants: () => true,
      wantsAny: () => true,
      add: ({ place, type, symbol, addend }) =>
        addFixup(target, {
          offset: place,
          type,
          symbol: symbolAt(symbols, symbol),
          addend: addend && BigInt.asIntN(8 * elf.pointerSize, addend),
        }),
    });
  }
  return { sections: [...sections.filter((section) => section !== undefined), ...commons], symbols };
}

function wholeSection(elf: Elf, index: number): Buffer {
  const contents = sectionContents(elf, index);
  return contents.read(0, contents.size);
}

function readSection(elf: Elf, header: ElfSectionHeader, index: number, name: string): InputSection {
  const bytes = header.type === SHT.NOBITS ? undefined : wholeSection(elf, index);
  const role = roleOf(header, name);
  return inputSection({
    name,
    role,
    size: bytes?.length ?? header.size,
    alignment: header.addralign || 1,
    bytes,
    isReplaceable: hasFlag(header, SHF_GROUP) || name.startsWith(".gnu.linkonce."),
    isRetained: name === ".fini" || hasFlag(header, SHF_GNU_RETAIN),
    splitOffsets: bytes ? splitOffsetsOf(elf, header, role, bytes) : [],
  });
}

function roleOf(header: ElfSectionHeader, name: string): Role {
  if (header.type === SHT.NOTE) return "rebuilt";
  if (header.type === SHT.INIT_ARRAY || /^\.(ctors|init_array|preinit_array)\b/.test(name)) return "constructors";
  if (/^\.(dtors|fini_array)\b/.test(name)) return "destructors";
  if (name === ".init") return "start-up";
  if (name === ".eh_frame") return "frames";
  if (name.startsWith(".ARM.exidx")) return "function-table";
  if (hasFlag(header, SHF.EXECINSTR)) return "code";
  if (hasFlag(header, SHF.WRITE)) return "data";
  return hasFlag(header, SHF_MERGE) && header.entsize > 0 ? "literals" : "constants";
}

function splitOffsetsOf(elf: Elf, header: ElfSectionHeader, role: Role, bytes: Buffer): number[] {
  if (role === "constructors" || role === "destructors") return offsetsEvery(elf.pointerSize, bytes.length);
  if (role === "function-table") return offsetsEvery(EXIDX_ENTRY_SIZE, bytes.length);
  if (role === "frames") return ehFrameRecordOffsets(bytes);
  if (role !== "literals") return [];
  const holdsStrings = hasFlag(header, SHF_STRINGS) && header.entsize <= MAX_CHARACTER_SIZE;
  return holdsStrings ? stringEnds(bytes, header.entsize) : offsetsEvery(header.entsize, bytes.length);
}

/** Each common symbol adds a section to `commons`. */
function readSymbols(
  elf: Elf,
  sections: readonly (InputSection | undefined)[],
  commons: InputSection[],
): InputSymbol[] {
  const table = elf.sectionHeaders.findIndex(({ type }) => type === SHT.SYMTAB);
  const link = elf.sectionHeaders[table]?.link;
  if (link === undefined) throw new FormatError("it has no symbol table");
  const strings = wholeSection(elf, link);
  return Array.from(
    symLayout(elf).each(sectionContents(elf, table)),
    ({ name: nameOffset, info, shndx, value, size }) => {
      const type = stType(info);
      const name = type === STT.SECTION ? "" : nameIn(strings, nameOffset);
      const symbol = {
        name,
        isGlobal: stBind(info) !== STB.LOCAL,
        isWeak: stBind(info) === STB.WEAK,
        isFunction: type === STT.FUNC,
        isSection: type === STT.SECTION,
      };
      if (shndx === SHN.XINDEX)
        throw new FormatError("it has so many sections that its symbols need SHN_XINDEX, which is not supported");
      if (shndx !== SHN_COMMON) return { section: sections[shndx], offset: Number(value), ...symbol };
      const section = commonSection(name, size, Number(value) || 1);
      commons.push(section);
      return { section, offset: 0, ...symbol };
    },
  );
}

/**
 * Prefers the dynamic section and the program headers to the section headers, which may be stripped and which no loader
 * reads.
 */
export function readElfLinkerTables(image: Image): LinkerTables {
  const elf = readElf(image.source);
  const dynamic = readDynamic(elf, image);
  const section = (name: string) => {
    const found = image.sections.find((candidate) => candidate.name === name);
    return found && spanOf(found);
  };
  const resolvers = lazy(() => readIfuncResolvers(elf));
  const init = dynamic.value("INIT");
  const exidx = elf.programHeaders.find(({ type }) => type === PT_ARM_EXIDX);
  const fini = dynamic.value("FINI_ARRAY");
  const finiSize = Number(dynamic.value("FINI_ARRAYSZ") ?? 0n);
  // With a dynamic section, only its tags make the loader run anything.
  const inStaticProgram = (name: string) => (dynamic.tags.length === 0 ? section(name) : undefined);
  const finiArray = fini === undefined ? inStaticProgram(".fini_array") : spanOf({ address: fini, size: finiSize });
  return {
    destructors: [finiArray, section(".dtors")].filter((span) => span !== undefined),
    startUp:
      init === undefined ? inStaticProgram(".init") : spanOf({ address: init & ~THUMB_BIT, size: MAX_INIT_SIZE }),
    frames: section(".eh_frame") ?? ehFrameFromHeader(elf, image),
    functionTable: exidx ? spanOf({ address: exidx.vaddr, size: exidx.filesz }) : section(".ARM.exidx"),
    lazyBinding: readLazyBinding(elf, dynamic),
    imports: () => attempt(() => importedNames(elf, dynamic)) ?? new Set(),
    resolverOf: (name) => resolvers().get(name),
  };
}

function readIfuncResolvers(elf: Elf): Map<string, bigint> {
  const table = elf.sectionHeaders.findIndex(({ type }) => type === SHT.SYMTAB);
  const link = elf.sectionHeaders[table]?.link;
  const resolvers = new Map<string, bigint>();
  if (link === undefined) return resolvers;
  for (const { name, info, value } of symLayout(elf).each(sectionContents(elf, table))) {
    if (stType(info) === STT.GNU_IFUNC) resolvers.set(sectionContents(elf, link).string(name), value);
  }
  return resolvers;
}

/**
 * Finds `.eh_frame` through the pointer in `.eh_frame_hdr` (PT_GNU_EH_FRAME). That gives no size, so the span runs to
 * the end of the segment, and a reader must stop at the record of length zero.
 */
function ehFrameFromHeader(elf: Elf, image: Image): Span | undefined {
  const header = elf.programHeaders.find(({ type }) => type === PT_GNU_EH_FRAME);
  const bytes = header && readMemory(image, header.vaddr, 8);
  if (!header || !bytes?.subarray(0, EH_FRAME_HDR_START.length).equals(EH_FRAME_HDR_START)) return undefined;
  const address = header.vaddr + 4n + BigInt(bytes.readInt32LE(4));
  return spanOf({ address, size: restOfSegment(image, address)?.size ?? 0 });
}

function readLazyBinding(elf: Elf, dynamic: Dynamic): LazyBinding | undefined {
  const table = dynamic.value("PLTGOT");
  const entries = attempt(() => dynamic.table("JMPREL", "PLTRELSZ"));
  if (table === undefined || !entries) return undefined;
  const entrySize = relSize(elf, dynamic.value("PLTREL") === BigInt(DT.RELA));
  // r_offset, the first field of the relocation, is the address of the GOT entry.
  const gotEntryOf = (index: number) => {
    if (!Number.isInteger(index) || !entries.holds(index * entrySize, entrySize)) return undefined;
    return readWord(entries.read(index * entrySize, elf.pointerSize), 0, elf.pointerSize, elf);
  };
  return { table, gotEntryOf: gotEntryOf };
}
