// Whether a linker map is from the link that made an image. A stale map would give wrong bounds, and so a wrong digest.
import { hex } from "./format-error.ts";
import { type Image, type Section, THUMB_BIT } from "./image.ts";
import { type LinkerMap, originOf } from "./linker-map.ts";
import { contains, segmentAt, spanOf } from "./memory.ts";

const MOST_COMPARED = 10_000;

/** Why the map cannot be from the link that made this image, if it cannot. */
export function mapMisfit(map: LinkerMap, image: Image): string | undefined {
  if (map.slice !== undefined && map.slice !== image.slice) return `it is for ${map.slice}`;
  const layoutMisfit = image.sections.length > 0 ? sectionMisfit(map, image) : segmentMisfit(map, image);
  return layoutMisfit ?? symbolMisfit(map, image);
}

function sectionMisfit(map: LinkerMap, image: Image): string | undefined {
  // Reversed, so that the first section of each name is the one that stays.
  const named = new Map(image.sections.toReversed().map((section) => [section.name, section]));
  const seen = new Set<Section>();
  for (const { id, address: stated, size } of map.sections) {
    const section = typeof id === "number" ? image.sections[id - 1] : named.get(id);
    if (!section) continue;
    if (typeof id === "string" && (section.holds === "other" || seen.has(section))) continue;
    seen.add(section);
    const address = originOf(map, image) + stated;
    if (section.address !== address) return `it puts ${section.name} at ${hex(address)}, not ${hex(section.address)}`;
    if (size !== undefined && size !== section.size && !isRoundedUp(map, image, section, size)) {
      return `it gives ${section.name} ${size} bytes, not ${section.size}`;
    }
  }
  return seen.size > 0 ? undefined : "it lists none of the sections of code or constants";
}

/** For PE, GNU ld gives a section's size in the file. That hides a small change, which the parts of the code show. */
function isRoundedUp(map: LinkerMap, image: Image, section: Section, size: number): boolean {
  if (image.format !== "pe" || size !== segmentAt(image, section.address)?.fileSize) return false;
  if (section.holds !== "code") return true;
  const room = spanOf({ address: section.address, size });
  const used = spanOf(section);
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
  const kept = keptSymbols(image);
  const shared = map.symbols.filter(({ name }) => kept.has(name));
  // A name may stand for several versions, or for a local symbol too, so one agreeing address is enough.
  const agreeing = shared.filter(({ name, address }) => kept.get(name)?.has(address | THUMB_BIT));
  const agreed = new Set(agreeing.map(({ name }) => name));
  const moved = shared.find(({ name }) => !agreed.has(name));
  return moved && `it puts ${moved.name} at ${hex(moved.address)}, and the file does not`;
}

/** The addresses of each dynamic symbol. All have the Thumb bit set, since a map may or may not show it. */
function keptSymbols(image: Image): Map<string, Set<bigint>> {
  const kept = new Map<string, Set<bigint>>();
  let count = 0;
  for (const symbol of image.symbolTables.at(-1)?.all() ?? []) {
    count++;
    if (symbol.origin !== "dynamic-symbol" || count > MOST_COMPARED) break;
    if (symbol.size === 0) continue;
    const { name, address } = symbol;
    const addresses = kept.get(name) ?? new Set();
    addresses.add(address | THUMB_BIT);
    kept.set(name, addresses);
  }
  return kept;
}
