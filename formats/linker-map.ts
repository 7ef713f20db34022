// Parses linker maps, which supply the symbols of a stripped binary. The dialects are those of GNU ld and gold, lld,
// Apple's ld64, Microsoft's link (which lld-link copies), and lld's own for PE, which it writes for MinGW and for
// /lldmap. No dialect's lines look like another's, so every pattern is tried on every map, and other lines are ignored.
import type { Image, ImageSymbol, Span, SymbolTable } from "./image.ts";
import { lazy } from "./lazy.ts";
import { listedSymbolTable, withoutPrefix } from "./symbols.ts";

export interface LinkerMap {
  readonly symbols: readonly MapSymbol[];
  /**
   * Output sections, by name or (in Microsoft's dialect) by number. linker-map-fit.ts compares them with the image's.
   */
  readonly sections: readonly MapSection[];
  /** The input sections, data and fill that a GNU map lists. Only a PE file's map needs them. */
  parts(): readonly Span[];
  /** In lld's form for PE, addresses count from the image's base. */
  readonly mayBeRelative: boolean;
  /** The slice that an Apple map is for. */
  readonly slice: string | undefined;
}

interface MapSymbol {
  readonly name: string;
  readonly address: bigint;
}

interface MapSection {
  readonly id: string | number;
  readonly address: bigint;
  readonly size?: number | undefined;
}

const HEX = "[0-9a-f]{1,16}";
const ADDRESS = `(?<address>${HEX})`;
const SIZE = `(?<size>${HEX})`;
const NAME = "(?<name>[a-z_$?][^\\s()]*)";
const ASSIGNMENT = "(?: += +.*)?";
const SECTION_AND_OFFSET = "(?<section>[0-9a-f]{4}):(?<offset>[0-9a-f]{8})";
/** Address, size and alignment. Only lld's newer form for ELF has a column for the load address too. */
const LLD_COLUMNS = ` *${ADDRESS} +(?:${HEX} +)?${SIZE} +\\d+`;

/** Each pattern matches a whole line, like the example above it, once tabs have been replaced by spaces. */
const LINES = {
  //                 0x0000000000001040                FIPS_text_start
  gnuSymbol: ` +0x${ADDRESS} +${NAME}${ASSIGNMENT}`,
  // .text           0x0000000000001040      0x1a5
  gnuSection: `(?<name>\\.\\S+)\\s+0x${ADDRESS} +0x${SIZE}(?: +load address .*)?`,
  //  .text          0x0000000000001040       0x26 start.o
  gnuPart: ` +(?:\\S+ +)?0x${ADDRESS} +0x${SIZE}(?: .*)?`,
  //     1040     1040       26     1                 FIPS_text_start
  lldSymbol: `${LLD_COLUMNS} +${NAME}${ASSIGNMENT}`,
  //     1040     1040      1a5    16 .text
  lldSection: `${LLD_COLUMNS} (?<name>\\S+)`,
  // 0x100003F40 0x00000026 [  1] _FIPS_text_start
  appleSymbol: `0x${ADDRESS} +(?:0x${HEX} +)?\\[ *\\d+\\] +${NAME}`,
  // 0x100003F40 0x000001A5 __TEXT __text
  appleSection: `0x${ADDRESS} +0x${SIZE} +__TEXT +(?<name>\\S+)`,
  // # Arch: arm64
  appleSlice: "# Arch: +(?<name>\\S+)",
  //  0001:00000040       FIPS_text_start   0000000180001040 f   start.obj
  microsoftSymbol: ` *${SECTION_AND_OFFSET} +(?<name>\\S+) +(?<address>[0-9a-f]{8,16})(?: +.*)?`,
  //  0001:00000000 000001a5H .text$mn      CODE
  microsoftCodePart: ` *${SECTION_AND_OFFSET} +(?<size>[0-9a-f]{8})H +\\S+ +CODE`,
} as const;
const LLD_PE_HEADING = /^Address +Size +Align +Out /im;

type LineFields = Partial<Record<"name" | "address" | "size" | "section" | "offset", string>>;

export function parseLinkerMap(text: string): LinkerMap {
  const spaced = text.replaceAll("\t", " ");
  const microsoft = parseMicrosoft(spaced);
  const symbols = [LINES.gnuSymbol, LINES.lldSymbol, LINES.appleSymbol].flatMap((line) =>
    matching(spaced, line, toSymbol),
  );
  const sections = [LINES.gnuSection, LINES.lldSection, LINES.appleSection].flatMap((line) =>
    matching(spaced, line, toSection),
  );
  const [slice] = matching(spaced, LINES.appleSlice, ({ name }) => name?.toLowerCase());
  return {
    symbols: [...microsoft.symbols, ...symbols],
    sections: [...microsoft.sections, ...sections],
    parts: lazy(() => matching(spaced, LINES.gnuPart, toSpan)),
    mayBeRelative: LLD_PE_HEADING.test(spaced),
    slice,
  };
}

/** Microsoft's dialect gives no section addresses, but a symbol's address minus its offset is that of its section. */
function parseMicrosoft(text: string): Pick<LinkerMap, "symbols" | "sections"> {
  // The parts of each section are listed in order, so the last one's end is the section's size.
  const codeSizes = new Map<number, number>();
  for (const { section, offset, size } of matching(text, LINES.microsoftCodePart, (fields) => fields)) {
    codeSizes.set(Number(fromHex(section)), Number(fromHex(offset) + fromHex(size)));
  }
  const lines = matching(text, LINES.microsoftSymbol, (fields) => {
    const symbol = toSymbol(fields);
    const id = Number(fromHex(fields.section));
    return { symbol, section: { id, address: symbol.address - fromHex(fields.offset), size: codeSizes.get(id) } };
  });
  // Section 0 stands for absolute symbols.
  const placed = lines.filter(({ section }) => section.id > 0);
  return { symbols: placed.map(({ symbol }) => symbol), sections: placed.map(({ section }) => section) };
}

function matching<T>(text: string, line: string, convert: (fields: LineFields) => T): T[] {
  const pattern = new RegExp(`^${line} *$`, "gim");
  return Array.from(text.matchAll(pattern), ({ groups = {} }) => convert(groups));
}

function fromHex(digits = "0"): bigint {
  return BigInt(`0x${digits}`);
}

function toSymbol({ name = "", address }: LineFields): MapSymbol {
  return { name, address: fromHex(address) };
}

function toSection({ name = "", address, size }: LineFields): MapSection {
  return { id: name, address: fromHex(address), size: Number(fromHex(size)) };
}

function toSpan({ address, size }: LineFields): Span {
  const start = fromHex(address);
  return { start, end: start + fromHex(size) };
}

/** What the map's addresses count from. */
export function originOf(map: LinkerMap, image: Image): bigint {
  return map.mayBeRelative && image.format === "pe" ? image.base : 0n;
}

export function mapSymbols(map: LinkerMap, image: Image): SymbolTable {
  const hasUnderscores = image.format === "macho" || (image.format === "pe" && image.arch === "x86");
  const prefix = hasUnderscores ? "_" : "";
  const origin = originOf(map, image);
  const symbols = map.symbols.map(
    ({ name, address }): ImageSymbol => ({
      name: withoutPrefix(name, prefix),
      address: origin + address,
      size: 0,
      origin: "map",
    }),
  );
  return listedSymbolTable(() => symbols);
}
