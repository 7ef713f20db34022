// COFF symbols, which MinGW leaves in an image, and the export table.
import type { ImageSymbol, Memory, SymbolTable } from "../image.ts";
import { LITTLE_ENDIAN_32, layout, paddedString } from "../layout.ts";
import { indexedSymbolTable, listedSymbolTable, withoutPrefix } from "../symbols.ts";
import { DIRECTORY, directoryOf, type Pe, SYMBOL_SIZE, sectionAddress, tableAt } from "./header.ts";

/** A name of more than eight bytes is kept in the string table, and then `zeroes` is zero. */
const SYMBOL = {
  zeroes: 4,
  offset: 4,
  value: 4,
  sectionNumber: 2,
  type: 2,
  storageClass: 1,
  numberOfAuxSymbols: 1,
} as const;
const SHORT_NAME = 8;
const CLASS = { EXTERNAL: 2, STATIC: 3 } as const;
const TYPE_FUNCTION = 0x20;
const MACHINE_ARMNT = 0x1c4;

const EXPORT_DIRECTORY = {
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

export function readCoffSymbols(pe: Pe): SymbolTable | undefined {
  const { pointerToSymbolTable, numberOfSymbols, machine } = pe.header;
  if (!pe.strings || numberOfSymbols === 0) return undefined;
  const { strings } = pe;
  const entries = pe.source.slice(pointerToSymbolTable, numberOfSymbols * SYMBOL_SIZE, "the COFF symbol table");
  const symbol = layout(SYMBOL, LITTLE_ENDIAN_32);
  const prefix = pe.arch === "x86" ? "_" : "";
  const decode = (bytes: Buffer, at: number): Omit<ImageSymbol, "name"> | undefined => {
    const { value, sectionNumber, storageClass, type } = symbol.decode(bytes, at);
    const section = pe.sections[sectionNumber - 1];
    if (!section || (storageClass !== CLASS.EXTERNAL && storageClass !== CLASS.STATIC)) return undefined;
    const thumb = machine === MACHINE_ARMNT && type === TYPE_FUNCTION ? 1n : 0n;
    return { address: (sectionAddress(pe, section) + BigInt(value)) | thumb, size: 0, origin: "symbol" };
  };
  const longNames = indexedSymbolTable({
    entries,
    entrySize: SYMBOL_SIZE,
    strings,
    nameField: symbol.offsets.offset,
    littleEndian: true,
    prefix,
    decode: (bytes, at) => (bytes.readUInt32LE(at) === 0 ? decode(bytes, at) : undefined),
  });
  const everyName = listedSymbolTable(function* () {
    let auxiliary = 0;
    for (const { bytes } of entries.chunks(SYMBOL_SIZE)) {
      for (let at = 0; at < bytes.length; at += SYMBOL_SIZE) {
        if (auxiliary-- > 0) continue;
        const { zeroes, offset, numberOfAuxSymbols } = symbol.decode(bytes, at);
        auxiliary = numberOfAuxSymbols;
        const found = decode(bytes, at);
        if (!found) continue;
        const name = zeroes === 0 ? strings.string(offset) : paddedString(bytes.subarray(at, at + SHORT_NAME));
        yield { ...found, name: withoutPrefix(name, prefix) };
      }
    }
  });
  return {
    find: (names) => (names.every((name) => name.length > SHORT_NAME) ? longNames : everyName).find(names),
    all: everyName.all,
  };
}

export function readExports(pe: Pe, memory: Memory): SymbolTable | undefined {
  const directory = directoryOf(pe, DIRECTORY.EXPORT);
  if (!directory) return undefined;
  const what = "the export table";
  const at = (rva: number) => tableAt(pe, memory, rva, what);
  const header = layout(EXPORT_DIRECTORY, LITTLE_ENDIAN_32).read(at(directory.virtualAddress), 0, what);
  const count = header.numberOfNamePointers;
  if (count === 0) return undefined;
  const names = at(header.namePointerRva).slice(0, 4 * count, what);
  const nameOf = (index: number) => at(names.read(4 * index, 4).readUInt32LE()).string(0);
  const symbolOf = (index: number): ImageSymbol[] => {
    const ordinal = at(header.ordinalTableRva)
      .read(2 * index, 2, what)
      .readUInt16LE();
    const rva = at(header.addressTableRva)
      .slice(0, 4 * header.addressTableEntries, what)
      .read(4 * ordinal, 4, what)
      .readUInt32LE();
    const isForwarder = rva >= directory.virtualAddress && rva < directory.virtualAddress + directory.size;
    const address = (pe.optional?.imageBase ?? 0n) + BigInt(rva);
    return isForwarder ? [] : [{ name: nameOf(index), address, size: 0, origin: "export" }];
  };
  // The names are sorted, and the loader too finds them by halving.
  const lookUp = (name: string) => {
    for (let low = 0, high = count; low < high; ) {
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
  };
}
