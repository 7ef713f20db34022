// Lists what is written into a PE image at load time: base relocations, the entries of the import address tables (IAT),
// and MinGW's runtime pseudo-relocations. For a COFF object it lists the fields that the linker will fill.
import { FormatError } from "../format-error.ts";
import type { Binding, Image } from "../image.ts";
import { LITTLE_ENDIAN_32, layout } from "../layout.ts";
import { restOfSegment } from "../memory.ts";
import { opaqueRelocation, type RelocationDecoder, type RelocationSink } from "../relocations.ts";
import { findSymbols } from "../symbols.ts";
import { decodeBaseRelocations } from "./base-relocations.ts";
import { DIRECTORY, directoryOf, type Pe } from "./header.ts";
import { sectionAddress, tableAt } from "./segments.ts";

export const IMPORT = { lookupTable: 4, timeDateStamp: 4, forwarderChain: 4, name: 4, addressTable: 4 } as const;
const DELAY_IMPORT = {
  attributes: 4,
  name: 4,
  moduleHandle: 4,
  addressTable: 4,
  lookupTable: 4,
  bound: 4,
  unload: 4,
  timeStamp: 4,
} as const;
const HINT_SIZE = 2;
const DELAY_ATTRIBUTE_RVA = 1;
const SCN_LNK_NRELOC_OVFL = 0x1000000;
const MAX_RELOCATIONS_IN_HEADER = 0xffff;
const COFF_RELOCATION = { virtualAddress: 4, symbolTableIndex: 4, type: 2 } as const;
const PSEUDO_LIST = ["__RUNTIME_PSEUDO_RELOC_LIST__", "__RUNTIME_PSEUDO_RELOC_LIST_END__"];
/** runtime_pseudo_reloc_item_v2. The list's header has the same size, and zero in place of `sym`. */
export const PSEUDO_RELOCATION = { sym: 4, target: 4, flags: 4 } as const;
/** The bits of `flags` that give the width of the target, in bits. */
export const PSEUDO_WIDTH_MASK = 0xff;

export function relocationDecoders(pe: Pe, image: Image): RelocationDecoder[] {
  if (!pe.optional) return [(sink) => decodeObject(pe, sink)];
  return [
    (sink) => decodeBaseRelocations(pe, image, sink),
    (sink) => decodeImports(pe, image, sink, DIRECTORY.IMPORT),
    (sink) => decodeImports(pe, image, sink, DIRECTORY.DELAY_IMPORT),
    (sink) => decodePseudoRelocations(image, sink),
  ];
}

export function decodeImports(pe: Pe, image: Image, sink: RelocationSink, index: number): void {
  const what = index === DIRECTORY.IMPORT ? "the import table" : "the delay import table";
  const directory = directoryOf(pe, index);
  if (!directory) return;
  const descriptors = tableAt(pe, image, directory.virtualAddress, what);
  const thunk = layout({ value: "size" }, image);
  let budget = pe.source.size;
  const descriptor = index === DIRECTORY.IMPORT ? layout(IMPORT, image) : layout(DELAY_IMPORT, image);
  for (const entry of descriptor.each(descriptors)) {
    if (entry.name === 0 || entry.addressTable === 0) return;
    // Visual C++ 6 wrote virtual addresses, not RVAs, into delay import descriptors.
    const usesVirtualAddresses =
      "attributes" in entry && !(entry.attributes & DELAY_ATTRIBUTE_RVA) && entry.name >= image.base;
    const origin = usesVirtualAddresses ? Number(image.base) : 0;
    // The import lookup table gives the number of IAT entries, whatever the IAT itself holds.
    const names = tableAt(pe, image, (entry.lookupTable || entry.addressTable) - origin, what);
    const iatRva = entry.addressTable - origin;
    for (let offset = 0; thunk.read(names, offset, what).value !== 0; offset += thunk.size) {
      budget -= thunk.size;
      if (budget < 0) throw new FormatError(`${what} has more entries than the file has room for`);
      const place = iatRva + offset;
      if (!sink.wants(place)) continue;
      const address = image.base + BigInt(place);
      const binding = () => importedName(image, names.read(offset, thunk.size), origin);
      sink.add(opaqueRelocation({ address, size: thunk.size, type: "import slot", cause: "symbol", binding }));
    }
  }
}

/** An import lookup table entry holds an ordinal if its top bit is set, and otherwise the RVA of a hint and a name. */
function importedName(image: Image, entry: Buffer, origin: number): Binding | undefined {
  if (entry.readInt8(entry.length - 1) < 0) return { name: `#${entry.readUInt16LE(0)}`, addend: 0n };
  const name = restOfSegment(image, image.base + BigInt(entry.readUInt32LE(0) - origin))?.string(HINT_SIZE);
  return name ? { name, addend: 0n } : undefined;
}

/**
 * MinGW's start-up code patches references to imported data. Only symbols locate its list, so a stripped image shows
 * none.
 */
function decodePseudoRelocations(image: Image, sink: RelocationSink): void {
  const symbols = findSymbols(image, PSEUDO_LIST);
  const [start, end] = PSEUDO_LIST.map((name) => symbols.get(name)?.[0]?.address);
  if (start === undefined || end === undefined || end <= start) return;
  const list = restOfSegment(image, start)?.slice(0, Number(end - start), "the pseudo-relocation list");
  if (!list) return;
  for (const { sym, target, flags } of layout(PSEUDO_RELOCATION, LITTLE_ENDIAN_32).each(list)) {
    if (sym === 0 || !sink.wants(target)) continue;
    const address = image.base + BigInt(target);
    const size = Math.floor((flags & PSEUDO_WIDTH_MASK) / 8);
    sink.add(opaqueRelocation({ address, size, type: "MinGW pseudo-relocation", cause: "symbol" }));
  }
}

function decodeObject(pe: Pe, sink: RelocationSink): void {
  const what = "a relocation table";
  const entry = layout(COFF_RELOCATION, LITTLE_ENDIAN_32);
  let total = 0;
  for (const section of pe.sections) {
    const { pointerToRelocations: offset, numberOfRelocations, characteristics } = section;
    // A count that does not fit the header takes the place of the first entry, and includes it.
    const overflows =
      (characteristics & SCN_LNK_NRELOC_OVFL) !== 0 && numberOfRelocations === MAX_RELOCATIONS_IN_HEADER;
    const count = overflows ? entry.read(pe.source, offset, what).virtualAddress : numberOfRelocations;
    const first = overflows ? 1 : 0;
    // Forged sections could all point at the same entries, which would multiply the work, so cap the total.
    total += count;
    pe.source.check(0, total * entry.size, "the relocation tables");
    const table = pe.source.slice(offset + first * entry.size, (count - first) * entry.size, what);
    for (const { virtualAddress, type } of entry.each(table)) {
      const address = sectionAddress(pe, section) + BigInt(virtualAddress);
      if (!sink.wants(Number(address))) continue;
      sink.add(opaqueRelocation({ address, size: 4, type: `type ${type}`, cause: "link" }));
    }
  }
}
