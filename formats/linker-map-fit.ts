// Checks that a linker map comes from the link that made an image. A stale map would give wrong bounds for the module,
// and so a wrong digest. A map has no build ID, so this compares what both files record: the CPU of a Mach-O slice, the
// addresses and sizes of the sections (or only the location of `.text`, if the image has no section headers), and the
// addresses of the dynamic symbols. A stale map that agrees on all of these cannot be detected.
import { hex } from "./format-error.ts";
import { type Image, type Section, THUMB_BIT } from "./image.ts";
import { type LinkerMap, originOf } from "./linker-map.ts";
import { contains, segmentAt, spanOf } from "./memory.ts";

const MAX_SYMBOLS_COMPARED = 10_000;

/** Why the map cannot be from the link that made this image, if it cannot. */
export function mapMismatch(map: LinkerMap, image: Image): string | undefined {
  if (map.slice !== undefined && map.slice !== image.slice) return `it is for the CPU ${map.slice}`;
  const layoutMismatch = image.sections.length > 0 ? sectionMismatch(map, image) : segmentMismatch(map, image);
  return layoutMismatch ?? symbolMismatch(map, image);
}

function sectionMismatch(map: LinkerMap, image: Image): string | undefined {
  // Reversed, so that the first section of each name is the one that stays.
  const named = new Map(image.sections.toReversed().map((section) => [section.name, section]));
  const seen = new Set<Section>();
  for (const { id, address: stated, size } of map.sections) {
    const section = typeof id === "number" ? image.sections[id - 1] : named.get(id);
    if (!section) continue;
    if (typeof id === "string" && (section.holds === "other" || seen.has(section))) continue;
    seen.add(section);
    const address = originOf(map, image) + stated;
    if (section.address !== address) {
      return `it puts ${section.name} at ${hex(address)}, but the binary has it at ${hex(section.address)}`;
    }
    if (size !== undefined && size !== section.size && !isRoundedUp(map, image, section, size)) {
      return `it gives ${section.name} ${size} bytes, but the binary has ${section.size}`;
    }
  }
  return seen.size > 0 ? undefined : "it lists none of the sections that hold the binary's code or constants";
}

/**
 * In a PE file's map, GNU ld gives a section's size rounded up to the file alignment (SizeOfRawData). Rounding could
 * hide a small change in the code, so for code the map's last input section must also end exactly at the VirtualSize.
 */
function isRoundedUp(map: LinkerMap, image: Image, section: Section, size: number): boolean {
  if (image.format !== "pe" || size !== segmentAt(image, section.address)?.fileSize) return false;
  if (section.holds !== "code") return true;
  const padded = spanOf({ address: section.address, size });
  const used = spanOf(section);
  const parts = map.parts().filter(({ start }) => contains(padded, start));
  return parts.some(({ end }) => end === used.end) && !parts.some(({ end }) => end > used.end);
}

/** With no section headers, the map's code must at least lie in executable memory. */
function segmentMismatch(map: LinkerMap, image: Image): string | undefined {
  const text = map.sections.find(({ id }) => id === ".text");
  if (!text?.size) return "it lists no .text section";
  const isCode = (address: bigint) => segmentAt(image, address)?.executable;
  const fits = isCode(text.address) && isCode(text.address + BigInt(text.size - 1));
  return fits
    ? undefined
    : `it puts .text at ${hex(text.address)}, where the binary has no room for ${text.size} bytes of code`;
}

/**
 * Linking the same objects in another order can give identical sections. The dynamic symbols, which survive stripping,
 * differ.
 */
function symbolMismatch(map: LinkerMap, image: Image): string | undefined {
  const byName = dynamicSymbolAddresses(image);
  const shared = map.symbols.filter(({ name }) => byName.has(name));
  // A name may stand for several versions, or for a local symbol too, so one agreeing address is enough.
  const agreeing = shared.filter(({ name, address }) => byName.get(name)?.has(address | THUMB_BIT));
  const agreed = new Set(agreeing.map(({ name }) => name));
  const moved = shared.find(({ name }) => !agreed.has(name));
  return moved && `it puts ${moved.name} at ${hex(moved.address)}, but the binary has it at another address`;
}

/** The addresses of each dynamic symbol. All have the Thumb bit set, since a map may or may not show it. */
function dynamicSymbolAddresses(image: Image): Map<string, Set<bigint>> {
  const byName = new Map<string, Set<bigint>>();
  let count = 0;
  for (const symbol of image.symbolTables.at(-1)?.all() ?? []) {
    count++;
    if (symbol.origin !== "dynamic-symbol" || count > MAX_SYMBOLS_COMPARED) break;
    if (symbol.size === 0) continue;
    const { name, address } = symbol;
    const addresses = byName.get(name) ?? new Set();
    addresses.add(address | THUMB_BIT);
    byName.set(name, addresses);
  }
  return byName;
}
