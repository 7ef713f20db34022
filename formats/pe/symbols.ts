// COFF symbols, which MinGW leaves in an image.
import type { ImageSymbol, SymbolTable } from "../image.ts";
import { THUMB_BIT } from "../image.ts";
import { LITTLE_ENDIAN_32, layout, paddedString } from "../layout.ts";
import { indexedSymbolTable, listedSymbolTable, withoutPrefix } from "../symbols.ts";
import { IMAGE_FILE_MACHINE, type Pe, SYMBOL_SIZE } from "./header.ts";
import { sectionAddress } from "./segments.ts";

/** A name of more than eight bytes is kept in the string table, and then `zeroes` is zero. */
export const SYMBOL = {
  zeroes: 4,
  offset: 4,
  value: 4,
  sectionNumber: 2,
  type: 2,
  storageClass: 1,
  numberOfAuxSymbols: 1,
} as const;
const SHORT_NAME_SIZE = 8;
const CLASS = { EXTERNAL: 2, STATIC: 3 } as const;
const TYPE_FUNCTION = 0x20;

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
    const address = sectionAddress(pe, section) + BigInt(value);
    const isThumb = machine === IMAGE_FILE_MACHINE.ARMNT && type === TYPE_FUNCTION;
    return { address: isThumb ? address | THUMB_BIT : address, size: 0, origin: "symbol" };
  };
  const longNames = indexedSymbolTable({
    entries,
    entrySize: SYMBOL_SIZE,
    strings,
    nameField: symbol.offsets.offset,
    littleEndian: true,
    prefix,
    decode(bytes, at) {
      const hasLongName = bytes.readUInt32LE(at + symbol.offsets.zeroes) === 0;
      return hasLongName ? decode(bytes, at) : undefined;
    },
  });
  const everyName = listedSymbolTable(function* () {
    let auxiliary = 0;
    for (const { bytes } of entries.chunks(SYMBOL_SIZE)) {
      for (let at = 0; at < bytes.length; at += SYMBOL_SIZE) {
        if (auxiliary > 0) {
          auxiliary--;
          continue;
        }
        const { zeroes, offset, numberOfAuxSymbols } = symbol.decode(bytes, at);
        auxiliary = numberOfAuxSymbols;
        const found = decode(bytes, at);
        if (!found) continue;
        const name = zeroes === 0 ? strings.string(offset) : paddedString(bytes.subarray(at, at + SHORT_NAME_SIZE));
        yield { name: withoutPrefix(name, prefix), ...found };
      }
    }
  });
  return {
    find(names) {
      // Only long names can be searched for in the string table, which is much faster.
      const areAllLong = names.every((name) => name.length > SHORT_NAME_SIZE);
      return areAllLong ? longNames.find(names) : everyName.find(names);
    },
    all: everyName.all,
  };
}
