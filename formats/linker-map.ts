// Linker maps: GNU ld and gold, lld, Apple's ld64, and Microsoft's link (which lld-link copies).
import { hex } from "./error.ts";
import type { Image, ImageSymbol, SymbolTable } from "./image.ts";
import { listedSymbolTable, withoutPrefix } from "./symbols.ts";

export interface LinkerMap {
  readonly symbols: readonly { readonly name: string; readonly address: bigint }[];
  /** Output sections, by name or (in Microsoft's form) by number. They show whether the map is this file's. */
  readonly sections: readonly MapSection[];
  /** The slice that an Apple map is for. */
  readonly slice: string | undefined;
}

interface MapSection {
  readonly id: string | number;
  readonly address: bigint;
  readonly size?: number;
}

const HEX = "([0-9a-f]+)";
const NAME = "([a-z_$?][^\\s()]*)";
const line = (pattern: string) => new RegExp(`^${pattern} *$`, "gim");
const number = (digits = "0") => BigInt(`0x${digits}`);

export function parseLinkerMap(text: string): LinkerMap {
  const spaced = text.replaceAll("\t", " ");
  const each = <T>(pattern: string, convert: (fields: (string | undefined)[]) => T) =>
    Array.from(spaced.matchAll(line(pattern)), (match) => convert(match.slice(1)));
  const symbol = ([address, name = ""]: (string | undefined)[]) => ({ name, address: number(address) });
  const section = (name = "", address?: string, size?: string): MapSection => ({
    id: name,
    address: number(address),
    size: Number(number(size)),
  });

  const microsoft = each(
    ` *([0-9a-f]{4}):([0-9a-f]{8}) +(\\S+) +([0-9a-f]{8,16})(?: +.*)?`,
    ([index, offset, name, address]) => ({
      ...symbol([address, name]),
      section: { id: Number(number(index)), address: number(address) - number(offset) },
    }),
  ).filter(({ section }) => section.id > 0);
  return {
    symbols: [
      ...microsoft,
      ...each(` +0x${HEX} +${NAME}(?: += +.*)?`, symbol),
      ...each(` *${HEX} +[0-9a-f]+ +[0-9a-f]+ +\\d+ +${NAME}(?: += +.*)?`, symbol),
      ...each(`0x${HEX} +(?:0x[0-9a-f]+ +)?\\[ *\\d+\\] +${NAME}`, symbol),
    ],
    sections: [
      ...microsoft.map(({ section }) => section),
      ...each(`(\\.\\S+)\\s+0x${HEX} +0x${HEX}`, ([name, address, size]) => section(name, address, size)),
      ...each(` *${HEX} +[0-9a-f]+ +${HEX} +\\d+ (\\.\\S+)`, ([address, size, name]) => section(name, address, size)),
      ...each(`0x${HEX} +0x${HEX} +__TEXT +(\\S+)`, ([address, size, name]) => section(name, address, size)),
    ],
    slice: each("# Arch: +(\\S+)", ([name]) => name?.toLowerCase())[0],
  };
}

/** Why the map cannot be from the link that made this image, if it cannot. */
export function mapMisfit(map: LinkerMap, image: Image): string | undefined {
  if (map.slice !== undefined && map.slice !== image.slice) return `it is for ${map.slice}`;
  for (const { id, address, size } of map.sections) {
    const section = typeof id === "number" ? image.sections[id - 1] : image.sections.find(({ name }) => name === id);
    if (!section || (typeof id === "string" && section.holds === "other")) continue;
    if (section.address !== address) return `it puts ${section.name} at ${hex(address)}, not ${hex(section.address)}`;
    if (size !== undefined && size !== section.size)
      return `it gives ${section.name} ${size} bytes, not ${section.size}`;
  }
  return undefined;
}

export function mapSymbols(map: LinkerMap, image: Image): SymbolTable {
  const prefix = image.format === "macho" || (image.format === "pe" && image.arch === "x86") ? "_" : "";
  const symbols = map.symbols.map(
    ({ name, address }): ImageSymbol => ({ name: withoutPrefix(name, prefix), address, size: 0, origin: "map" }),
  );
  return listedSymbolTable(() => symbols);
}
