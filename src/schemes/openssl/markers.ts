// Looks up the module's symbols, and finds its markers by their bytes. A marker is 16 known bytes at a bound of a
// range.
import type { Image, ImageSymbol } from "../../../formats/image.ts";
import { lazy } from "../../../formats/lazy.ts";
import { readMemory } from "../../../formats/memory.ts";
import { findSymbols } from "../../../formats/symbols.ts";
import { Code } from "../code.ts";
import type { PatternMatches } from "../pattern-matches.ts";
import { type Marker, NAMES, type Name, PATTERNS } from "./constants.ts";

export interface MarkerLookup {
  readonly image: Image;
  readonly patternMatches: PatternMatches;
  readonly symbols: ReadonlyMap<string, readonly ImageSymbol[]>;
  symbol(name: Name): ImageSymbol | undefined;
  /** Where a marker's bytes occur. */
  patterns(marker: Marker): readonly bigint[];
  /** Whether the bytes at `address` differ from the marker's in at most `MAX_DAMAGED_BYTES` places. */
  resembles(marker: Marker, address: bigint): boolean;
  code(): Code;
}

const MAX_DAMAGED_BYTES = 2;
/** Text markers are byte patterns, called tags, only with Microsoft's compiler. Elsewhere they are functions. */
const TAGS: readonly Marker[] = ["textStartMarker", "textEndMarker"];

const FORMS = Object.entries(PATTERNS).flatMap(([marker, text]) => [
  { marker, littleEndian: false, bytes: Buffer.from(text) },
  { marker, littleEndian: true, bytes: Buffer.from(text).swap32() },
]);

export const MARKER_PATTERNS = FORMS.map(({ bytes }) => bytes);

function patternBytes({ littleEndian }: Image, marker: Marker): Buffer {
  const form = FORMS.find((candidate) => candidate.marker === marker && candidate.littleEndian === littleEndian);
  return form?.bytes ?? Buffer.alloc(0);
}

export function findMarkers(image: Image, patternMatches: PatternMatches): MarkerLookup {
  const symbols = findSymbols(image, Object.values(NAMES));
  return {
    image,
    patternMatches,
    symbols,
    symbol: (name) => symbols.get(NAMES[name])?.[0],
    patterns: (marker) => findPattern(image, patternMatches, marker),
    resembles(marker, address) {
      const pattern = patternBytes(image, marker);
      const bytes = readMemory(image, address, pattern.length);
      if (!bytes) return false;
      const damaged = pattern.filter((byte, index) => byte !== bytes[index]);
      return damaged.length <= MAX_DAMAGED_BYTES;
    },
    code: lazy(() => new Code(image)),
  };
}

function findPattern(image: Image, patternMatches: PatternMatches, marker: Marker): bigint[] {
  if (TAGS.includes(marker) && image.format !== "pe") return [];
  // In big-endian order the start marker's bytes are the first 16 letters of its own name, so a match in a string table
  // must be left out.
  const name = Buffer.from(`${NAMES.dataStart}\0`);
  return patternMatches(patternBytes(image, marker)).filter(
    (address) => !readMemory(image, address, name.length)?.equals(name),
  );
}
