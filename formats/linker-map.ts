// Linker maps: GNU ld and gold, lld, Apple's ld64, Microsoft's link (which lld-link copies), and
// lld's own form for PE, which it writes for MinGW and for /lldmap.
import { hex } from "./format-error.ts";
import type { Image, ImageSymbol, Section, Span, SymbolTable } from "./image.ts";
import { lazy } from "./lazy.ts";
import { contains, segmentAt, spanOf } from "./memory.ts";
import { listedSymbolTable, withoutPrefix } from "./symbols.ts";

export interface LinkerMap {
  readonly symbols: readonly { readonly name: string; readonly address: bigint }[];
  /** Output sections, by name or (in Microsoft's form) by number. They show whether the map is this file's. */
  readonly sections: readonly MapSection[];
  /** The input sections, data and fill that a GNU map lists. Only a PE file's map needs them. */
  parts(): readonly Span[];
  /** In lld's form for PE, addresses count from the image's base. */
  readonly mayBeRelative: boolean;
  /** The slice that an Apple map is for. */
  readonly slice: string | undefined;
}

interface MapSection {
  readonly id: string | number;
  readonly address: bigint;
  readonly size?: number | undefined;
}

const DIGITS = "[0-9a-f]{1,16}";
const HEX = `(${DIGITS})`;
const MOST_COMPARED = 10_000;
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
  // Microsoft's form lists the parts of each section in order, so the last one's end is the section's size.
  const codeSizes = new Map(
    each(` *([0-9a-f]{4}):([0-9a-f]{8}) +([0-9a-f]{8})H +\\S+ +CODE`, ([index, offset, size]) => [
      Number(number(index)),
      Number(number(offset) + number(size)),
    ]),
  );
  // Only lld's newer form for ELF has a column for the load address.
  const lld = ` *${HEX} +(?:${DIGITS} +)?${HEX} +\\d+`;
  return {
    symbols: [
      ...microsoft,
      ...each(` +0x${HEX} +${NAME}(?: += +.*)?`, symbol),
      ...each(`${lld} +${NAME}(?: += +.*)?`, ([address, , name]) => symbol([address, name])),
      ...each(`0x${HEX} +(?:0x${DIGITS} +)?\\[ *\\d+\\] +${NAME}`, symbol),
    ],
    sections: [
      ...microsoft.map(({ section }) => ({ ...section, size: codeSizes.get(section.id) })),
      ...each(`(\\.\\S+)\\s+0x${HEX} +0x${HEX}(?: +load address .*)?`, ([name, address, size]) =>
        section(name, address, size),
      ),
      ...each(`${lld} (\\S+)`, ([address, size, name]) => section(name, address, size)),
      ...each(`0x${HEX} +0x${HEX} +__TEXT +(\\S+)`, ([address, size, name]) => section(name, address, size)),
    ],
    parts: lazy(() =>
      each(` +(?:\\S+ +)?0x${HEX} +0x${HEX}(?: .*)?`, ([start, size]) => ({
        start: number(start),
        end: number(start) + number(size),
      })),
    ),
    mayBeRelative: /^Address +Size +Align +Out /im.test(spaced),
    slice: each("# Arch: +(\\S+)", ([name]) => name?.toLowerCase())[0],
  };
}

function originOf(map: LinkerMap, image: Image): bigint {
  return map.mayBeRelative && image.format === "pe" ? image.base : 0n;
}

/** Why the map cannot be from the link that made this image, if it cannot. */
export function mapMisfit(map: LinkerMap, image: Image): string | undefined {
  if (map.slice !== undefined && map.slice !== image.slice) return `it is for ${map.slice}`;
  return (
    (image.sections.length > 0 ? sectionMisfit(map, image) : segmentMisfit(map, image)) ?? symbolMisfit(map, image)
  );
}

function sectionMisfit(map: LinkerMap, image: Image): string | undefined {
  const named = new Map(image.sections.toReversed().map((section) => [section.name, section]));
  const seen = new Set<Section>();
  for (const { id, address: stated, size } of map.sections) {
    const section = typeof id === "number" ? image.sections[id - 1] : named.get(id);
    if (!section || (typeof id === "string" && (section.holds === "other" || seen.has(section)))) continue;
    seen.add(section);
    const address = originOf(map, image) + stated;
    if (section.address !== address) return `it puts ${section.name} at ${hex(address)}, not ${hex(section.address)}`;
    if (size !== undefined && size !== section.size && !isRoundedUp(map, image, section, size))
      return `it gives ${section.name} ${size} bytes, not ${section.size}`;
  }
  return seen.size > 0 ? undefined : "it lists none of the sections of code or constants";
}

/** For PE, GNU ld gives a section's size in the file. That hides a small change, which the parts of the code show. */
function isRoundedUp(map: LinkerMap, image: Image, section: Section, size: number): boolean {
  if (image.format !== "pe" || size !== segmentAt(image, section.address)?.fileSize) return false;
  if (section.holds !== "code") return true;
  const [room, used] = [spanOf({ ...section, size }), spanOf(section)];
  const parts = map.parts().filter(({ start }) => contains(room, start));
  return parts.some(({ end }) => end === used.end) && !parts.some(({ end }) => end > used.end);
}

/** With no section headers, the map's code must at least lie in executable memory. */
function segmentMisfit(map: LinkerMap, image: Image): string | undefined {
  const text = map.sections.find(({ id }) => id === ".text");
  if (!text?.size) return "it lists no .text";
  const isCode = (address: bigint) => segmentAt(image, address)?.executable;
  const fits = isCode(text.address) && isCode(text.address + BigInt(text.size - 1));
  return fits ? undefined : `it puts .text at ${hex(text.address)}, where there is no room for its ${text.size} bytes`;
}

/** The same objects in another order can give the same sections. The symbols that stripping leaves then tell. */
function symbolMisfit(map: LinkerMap, image: Image): string | undefined {
  const kept = new Map<string, Set<bigint>>();
  let count = 0;
  for (const symbol of image.symbolTables.at(-1)?.all() ?? []) {
    if (symbol.origin !== "dynamic-symbol" || ++count > MOST_COMPARED) break;
    if (symbol.size > 0) kept.set(symbol.name, (kept.get(symbol.name) ?? new Set()).add(symbol.address | 1n));
  }
  // A name may stand for several versions, or for a local symbol too. Bit 0 may mark Thumb code.
  const shared = map.symbols.filter(({ name }) => kept.has(name));
  const agreed = new Set(
    shared.filter(({ name, address }) => kept.get(name)?.has(address | 1n)).map(({ name }) => name),
  );
  const moved = shared.find(({ name }) => !agreed.has(name));
  return moved && `it puts ${moved.name} at ${hex(moved.address)}, and the file does not`;
}

export function mapSymbols(map: LinkerMap, image: Image): SymbolTable {
  const prefix = image.format === "macho" || (image.format === "pe" && image.arch === "x86") ? "_" : "";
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
