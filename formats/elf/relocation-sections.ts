// Decodes the relocation tables that only section headers locate: those of a relocatable object, and those of a static
// program.
import { FormatError } from "../format-error.ts";
import type { Binding, Memory, Relocation } from "../image.ts";
import { readStoredWord } from "../memory.ts";
import { opaqueRelocation, type RelocationDecoder, wordRelocation } from "../relocations.ts";
import { type Elf, type ElfSectionHeader, hasFlag, SHF, SHT, sectionContents } from "./header.ts";
import { relocationType } from "./machines.ts";
import { type Rel, type RelReader, readRel } from "./relocation-encodings.ts";
import { sectionAddress } from "./segments.ts";
import { objectSymbolAddress } from "./symbols.ts";

interface RelocationSection {
  readonly header: ElfSectionHeader;
  /**
   * The table is ignored unless this section is loaded: in an object the one that it relocates, else the table itself.
   */
  readonly owner: ElfSectionHeader;
  read(reader: RelReader): void;
}

function findTables(elf: Elf, ownerOf: (table: ElfSectionHeader) => ElfSectionHeader | undefined): RelocationSection[] {
  const tables: RelocationSection[] = [];
  let budget = elf.source.size;
  elf.sectionHeaders.forEach((header, index) => {
    if (header.type !== SHT.REL && header.type !== SHT.RELA) return;
    const owner = ownerOf(header);
    if (!owner || !hasFlag(owner, SHF.ALLOC)) return;
    budget -= header.size;
    if (budget < 0) throw new FormatError("the relocation sections are together larger than the file");
    const read = (reader: RelReader) => readRel(elf, sectionContents(elf, index), header.type === SHT.RELA, reader);
    tables.push({ header, owner, read });
  });
  return tables;
}

/**
 * A static program has no dynamic segment. Its start-up code applies the IRELATIVE relocations of .rela.iplt itself.
 */
export function staticDecoders(elf: Elf, memory: Memory, base: bigint): RelocationDecoder[] {
  const toRelocation = (rel: Rel) => {
    const { name, size } = relocationType(elf, rel.type);
    const address = base + BigInt(rel.place);
    const binding = () => (name.endsWith("IRELATIVE") ? ifuncBinding(memory, address, rel) : undefined);
    return opaqueRelocation({ address, size, type: name, cause: "symbol", binding });
  };
  const tables = findTables(elf, (table) => table);
  return tables.map((table): RelocationDecoder => {
    return (sink) =>
      table.read({
        origin: base,
        add: (rel) => sink.add(toRelocation(rel)),
        wants: sink.wants,
        wantsAny: sink.wantsAny,
      });
  });
}

/** In an object, sh_info names the section that a table relocates, and r_offset counts from that section's start. */
export function objectDecoders(elf: Elf, memory: Memory, base: bigint): RelocationDecoder[] {
  const tables = findTables(elf, (table) => elf.sectionHeaders[table.info]);
  return tables.map((table): RelocationDecoder => {
    const start = Number(sectionAddress(elf, table.owner) - base);
    return (sink) =>
      table.read({
        origin: 0n,
        wants: (place) => sink.wants(start + place),
        wantsAny: (lowest, highest) => sink.wantsAny(start + lowest, start + highest),
        add: (rel) => sink.add(objectRelocation(elf, memory, table, rel, base + BigInt(start + rel.place))),
      });
  });
}

function objectRelocation(elf: Elf, memory: Memory, table: RelocationSection, rel: Rel, address: bigint): Relocation {
  const { name, size, formula } = relocationType(elf, rel.type);
  const bytesLeft = table.owner.size - rel.place;
  const fields = { address, size: Math.min(size, bytesLeft), type: name, cause: "link" } as const;
  if (formula !== "S+A" || bytesLeft < size) return opaqueRelocation(fields);
  // An absolute pointer to a symbol of this object, as in a function descriptor, can be resolved with the addresses
  // that `sectionAddress` assigns.
  return wordRelocation(memory, fields, (_, stored) => {
    const symbol = objectSymbolAddress(elf, table.header.link, rel.symbol);
    return symbol === undefined ? undefined : symbol + (rel.addend ?? stored);
  });
}

/** The addend of an IRELATIVE relocation is the address of the IFUNC resolver. */
export function ifuncBinding(memory: Memory, address: bigint, { addend }: Rel): Binding {
  return { name: "", addend: addend ?? readStoredWord(memory, address, memory.pointerSize) ?? 0n, isIfunc: true };
}
