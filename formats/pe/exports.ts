// The export table, which is all that Microsoft's linker leaves of an image's symbols.
import type { ImageSymbol, Memory, SymbolTable } from "../image.ts";
import { LITTLE_ENDIAN_32, layout } from "../layout.ts";
import { DIRECTORY, directoryOf, type Pe } from "./header.ts";
import { tableAt } from "./segments.ts";

const RVA_SIZE = 4;
const ORDINAL_SIZE = 2;

export const EXPORT_DIRECTORY = {
  flags: 4,
  timeDateStamp: 4,
  version: 4,
  nameRva: 4,
  ordinalBase: 4,
  addressTableEntries: 4,
  numberOfNamePointers: 4,
  addressTableRva: 4,
  namePointerRva: 4,
  ordinalTableRva: 4,
} as const;

export function readExports(pe: Pe, memory: Memory): SymbolTable | undefined {
  const directory = directoryOf(pe, DIRECTORY.EXPORT);
  if (!directory) return undefined;
  const what = "the export table";
  const at = (rva: number) => tableAt(pe, memory, rva, what);
  const header = layout(EXPORT_DIRECTORY, LITTLE_ENDIAN_32).read(at(directory.virtualAddress), 0, what);
  const count = header.numberOfNamePointers;
  if (count === 0) return undefined;
  const namePointers = at(header.namePointerRva).slice(0, RVA_SIZE * count, what);
  const nameOf = (index: number) => {
    const rva = namePointers.read(RVA_SIZE * index, RVA_SIZE).readUInt32LE();
    return at(rva).string(0);
  };
  const symbolOf = (index: number): ImageSymbol[] => {
    const ordinals = at(header.ordinalTableRva);
    const ordinal = ordinals.read(ORDINAL_SIZE * index, ORDINAL_SIZE, what).readUInt16LE();
    const addresses = at(header.addressTableRva).slice(0, RVA_SIZE * header.addressTableEntries, what);
    const rva = addresses.read(RVA_SIZE * ordinal, RVA_SIZE, what).readUInt32LE();
    // An RVA inside the export directory is a forwarder: a string that names another DLL's export.
    const isForwarder = rva >= directory.virtualAddress && rva < directory.virtualAddress + directory.size;
    const address = (pe.optional?.imageBase ?? 0n) + BigInt(rva);
    return isForwarder ? [] : [{ name: nameOf(index), address, size: 0, origin: "export" }];
  };
  // The name pointer table is sorted, and the loader too uses a binary search.
  const lookUp = (name: string) => {
    let low = 0;
    let high = count;
    while (low < high) {
      const middle = (low + high) >>> 1;
      const found = nameOf(middle);
      if (found === name) return symbolOf(middle);
      if (found < name) low = middle + 1;
      else high = middle;
    }
    return [];
  };
  return {
    find: (wanted) => wanted.flatMap(lookUp),
    *all() {
      for (let index = 0; index < count; index++) yield* symbolOf(index);
    },
    addresslessExports: () =>
      Array.from({ length: count }, (_, index) => (symbolOf(index).length > 0 ? [] : nameOf(index))).flat(),
  };
}
