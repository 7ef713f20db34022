// The module's names and markers in an image. The markers' bytes are searched for only when they are asked about.
import type { Image, ImageSymbol } from "../../../formats/image.ts";
import { lazy } from "../../../formats/lazy.ts";
import { readMemory, searchMemory } from "../../../formats/memory.ts";
import { findSymbols } from "../../../formats/symbols.ts";
import { Code } from "../code.ts";
import { type Marker, NAMES, type Name, PATTERNS } from "./constants.ts";

export interface Markers {
  readonly image: Image;
  readonly symbols: ReadonlyMap<string, readonly ImageSymbol[]>;
  symbol(name: Name): ImageSymbol | undefined;
  /** Where a marker's bytes occur. */
  patterns(marker: Marker): readonly bigint[];
  /** Whether the bytes at `address` are the marker's, give or take a little damage. */
  resembles(marker: Marker, address: bigint): boolean;
  code(): Code;
}

const MOST_PATTERNS = 64;
const MOST_DAMAGED_BYTES = 2;
const TAGS: readonly Marker[] = ["textStartMarker", "textEndMarker"];
const DATA_MARKERS: readonly Marker[] = ["dataStart", "dataEnd"];

/** How many bytes the markers start with alike: all four of them, and the two for data. */
const SHARED_BY_ALL = "FIPS".length;
const SHARED_BY_DATA = "FIPS_rodata_".length;

function patternBytes(image: Image, marker: Marker): Buffer {
  const bytes = Buffer.from(PATTERNS[marker]);
  return image.littleEndian ? bytes.swap32() : bytes;
}

export function findMarkers(image: Image): Markers {
  const symbols = findSymbols(image, Object.values(NAMES));
  const patterns = lazy(() => findPatterns(image));
  return {
    image,
    symbols,
    symbol: (name) => symbols.get(NAMES[name])?.[0],
    patterns: (marker) => patterns().get(marker) ?? [],
    resembles(marker, address) {
      const pattern = patternBytes(image, marker);
      const bytes = readMemory(image, address, pattern.length);
      if (!bytes) return false;
      const damaged = pattern.filter((byte, index) => byte !== bytes[index]);
      return damaged.length <= MOST_DAMAGED_BYTES;
    },
    code: lazy(() => new Code(image)),
  };
}

function findPatterns(image: Image): Map<Marker, bigint[]> {
  // Only Microsoft's compiler makes tags. All markers begin alike, so one search finds them.
  const hasTags = image.format === "pe";
  const wanted = hasTags ? [...DATA_MARKERS, ...TAGS] : DATA_MARKERS;
  const markers = wanted.map((marker) => ({ marker, bytes: patternBytes(image, marker), found: [] as bigint[] }));
  const start = patternBytes(image, "dataStart").subarray(0, hasTags ? SHARED_BY_ALL : SHARED_BY_DATA);
  for (const { address, bytes } of searchMemory(image, [start])) {
    const match = markers.find((candidate) => bytes.subarray(0, candidate.bytes.length).equals(candidate.bytes));
    // In big-endian order the start marker spells the start of its own name, which any string table holds.
    const isName = bytes.toString("latin1", 0, NAMES.dataStart.length + 1) === `${NAMES.dataStart}\0`;
    if (match && !isName && match.found.length < MOST_PATTERNS) match.found.push(address);
  }
  return new Map(markers.map(({ marker, found }) => [marker, found]));
}
