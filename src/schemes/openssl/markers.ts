// The module's names and markers in an image. The markers' bytes are searched for only when they are asked about.
import type { Image, ImageSymbol } from "../../../formats/image.ts";
import { lazy } from "../../../formats/lazy.ts";
import { readMemory } from "../../../formats/memory.ts";
import { findSymbols } from "../../../formats/symbols.ts";
import { Code } from "../code.ts";
import type { Sightings } from "../sightings.ts";
import { type Marker, NAMES, type Name, PATTERNS } from "./constants.ts";

export interface Markers {
  readonly image: Image;
  readonly sightings: Sightings;
  readonly symbols: ReadonlyMap<string, readonly ImageSymbol[]>;
  symbol(name: Name): ImageSymbol | undefined;
  /** Where a marker's bytes occur. */
  patterns(marker: Marker): readonly bigint[];
  /** Whether the bytes at `address` are the marker's, give or take a little damage. */
  resembles(marker: Marker, address: bigint): boolean;
  code(): Code;
}

const MAX_DAMAGED_BYTES = 2;
/** Only Microsoft's compiler makes these. */
const TAGS: readonly Marker[] = ["textStartMarker", "textEndMarker"];

const FORMS = Object.entries(PATTERNS).flatMap(([marker, text]) => [
  { marker, littleEndian: false, bytes: Buffer.from(text) },
  { marker, littleEndian: true, bytes: Buffer.from(text).swap32() },
]);

export const MARKER_SIGNS = FORMS.map(({ bytes }) => bytes);

function patternBytes({ littleEndian }: Image, marker: Marker): Buffer {
  const form = FORMS.find((candidate) => candidate.marker === marker && candidate.littleEndian === littleEndian);
  return form?.bytes ?? Buffer.alloc(0);
}

export function findMarkers(image: Image, sightings: Sightings): Markers {
  const symbols = findSymbols(image, Object.values(NAMES));
  return {
    image,
    sightings,
    symbols,
    symbol: (name) => symbols.get(NAMES[name])?.[0],
    patterns: (marker) => findPattern(image, sightings, marker),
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

function findPattern(image: Image, sightings: Sightings, marker: Marker): bigint[] {
  if (TAGS.includes(marker) && image.format !== "pe") return [];
  // In big-endian order the start marker spells the start of its own name, which any string table holds.
  const name = Buffer.from(`${NAMES.dataStart}\0`);
  return sightings(patternBytes(image, marker)).filter(
    (address) => !readMemory(image, address, name.length)?.equals(name),
  );
}
