// The headers and symbols of TI's COFF2, with the names of its specification (SPRAAO8).
import { checkCount } from "../header-counts.ts";
import { type Encoding, layout, paddedString, type Struct } from "../layout.ts";
import type { FilePart } from "../overwrite-guard.ts";
import type { ByteSource } from "../source.ts";

export const F = { EXEC: 0x2, BIG: 0x200 } as const;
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
const SHORT_NAME = 8;
/** External, static and label. The classes of `.label` give a load address, which no code sees. */
const RUN_TIME_CLASSES = [2, 3, 6];

export type SectionHeader = Struct<typeof SECTION> & { readonly name: string };

export interface CoffSymbol {
  readonly name: string;
  readonly value: bigint;
  readonly section: SectionHeader;
}

export interface Coff {
  readonly flags: number;
  readonly sections: readonly SectionHeader[];
  /** Those that are defined in a section. */
  symbols(): Iterable<CoffSymbol>;
  /** The parts of the file that describe the rest. */
  readonly tables: readonly FilePart[];
}

export function readCoff(source: ByteSource, encoding: Encoding): Coff {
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
    zeroes === 0 ? strings.string(nameOffset) : paddedString(entry.subarray(0, SHORT_NAME));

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
        const home = sections[fields.section - 1];
        if (home && RUN_TIME_CLASSES.includes(fields.storageClass)) {
          yield { name: nameOf(entry, fields), value: fields.value, section: home };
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
