// The headers and symbols of TI's COFF2, with the names of its specification (SPRAAO8).
import { checkCount } from "../header-counts.ts";
import { type Encoding, layout, paddedString, type Struct } from "../layout.ts";
import type { FilePart } from "../overwrite-guard.ts";
import type { ByteSource } from "../source.ts";

export const FILE_FLAGS = { EXEC: 0x2, BIG: 0x200 } as const;
export const STYP = { DSECT: 0x1, NOLOAD: 0x2, COPY: 0x10, TEXT: 0x20, BSS: 0x80 } as const;

const FILE_HEADER = {
  version: 2,
  sectionCount: 2,
  time: 4,
  symbolsOffset: 4,
  symbolCount: 4,
  optionalSize: 2,
  flags: 2,
  target: 2,
} as const;
/** A name of more than eight bytes is kept in the string table, and then `zeroes` is zero. */
const NAME = { zeroes: 4, nameOffset: 4 } as const;
const SECTION = {
  ...NAME,
  physicalAddress: "address",
  virtualAddress: "address",
  size: 4,
  offset: 4,
  relocationsOffset: 4,
  linesOffset: 4,
  relocationCount: 4,
  lineCount: 4,
  flags: 4,
  reserved: 2,
  page: 2,
} as const;
const SYMBOL = { ...NAME, value: "address", section: 2, reserved: 2, storageClass: 1, auxiliaryCount: 1 } as const;
const SHORT_NAME_SIZE = 8;
/**
 * The storage classes whose value is a run address. Those that `.label` makes hold a load address, and are left out.
 */
const RUN_TIME_CLASSES: readonly number[] = Object.values({ C_EXT: 2, C_STAT: 3, C_LABEL: 6 });

export type TiSectionHeader = Struct<typeof SECTION> & { readonly name: string };

export interface TiSymbol {
  readonly name: string;
  readonly value: bigint;
  readonly section: TiSectionHeader;
}

export interface TiCoff {
  readonly flags: number;
  readonly sections: readonly TiSectionHeader[];
  /** Those that are defined in a section. */
  symbols(): Iterable<TiSymbol>;
  /** The headers, the symbol table and the string table, which a seal must not overwrite. */
  readonly tables: readonly FilePart[];
}

export function readTiCoff(source: ByteSource, encoding: Encoding): TiCoff {
  const [fileHeader, section, symbol] = [
    layout(FILE_HEADER, encoding),
    layout(SECTION, encoding),
    layout(SYMBOL, encoding),
  ];
  const { sectionCount, symbolsOffset, symbolCount, optionalSize, flags } = fileHeader.read(
    source,
    0,
    "the COFF header",
  );
  checkCount(sectionCount, "sections");
  const sectionsOffset = fileHeader.size + optionalSize;
  const sectionTable = source.slice(sectionsOffset, sectionCount * section.size, "the section table");
  // The string table follows the symbols, and may be there without them.
  const stringsOffset = symbolsOffset === 0 ? source.size : symbolsOffset + symbolCount * symbol.size;
  const symbolTable = source.slice(
    symbolsOffset,
    symbolsOffset === 0 ? 0 : symbolCount * symbol.size,
    "the symbol table",
  );
  const strings = source.slice(stringsOffset, source.size - stringsOffset, "the string table");
  const nameOf = (entry: Buffer, { zeroes, nameOffset }: Struct<typeof NAME>) =>
    zeroes === 0 ? strings.string(nameOffset) : paddedString(entry.subarray(0, SHORT_NAME_SIZE));

  const sections = Array.from({ length: sectionCount }, (_, index) => {
    const entry = sectionTable.read(index * section.size, section.size);
    const header = section.decode(entry);
    return { ...header, name: nameOf(entry, header) };
  });
  return {
    flags,
    sections,
    *symbols() {
      for (let at = 0; at < symbolTable.size; ) {
        const entry = symbolTable.read(at, symbol.size);
        const fields = symbol.decode(entry);
        const definedIn = sections[fields.section - 1];
        if (definedIn && RUN_TIME_CLASSES.includes(fields.storageClass)) {
          yield { name: nameOf(entry, fields), value: fields.value, section: definedIn };
        }
        at += (1 + fields.auxiliaryCount) * symbol.size;
      }
    },
    tables: [
      { offset: 0, size: sectionsOffset + sectionTable.size },
      { offset: symbolsOffset, size: symbolTable.size + strings.size },
    ],
  };
}
