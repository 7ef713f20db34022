// What an image shows of the module. Each kind of clue is looked for only when a cheaper one is missing.
import type { Image, ImageSymbol } from "../../../formats/image.ts";
import { lazy } from "../../../formats/lazy.ts";
import { readMemory, searchMemory } from "../../../formats/memory.ts";
import { findSymbols } from "../../../formats/symbols.ts";
import { Code } from "../code.ts";
import { type Marker, NAMES, type Name, PATTERNS } from "./constants.ts";
import { findRoutine, type Routine } from "./routine.ts";

export interface Clues {
  readonly image: Image;
  readonly symbols: ReadonlyMap<string, readonly ImageSymbol[]>;
  symbol(name: Name): ImageSymbol | undefined;
  /** Where a marker's bytes occur. */
  patterns(marker: Marker): readonly bigint[];
  /** Whether the bytes at `address` are the marker's, give or take a little damage. */
  resembles(marker: Marker, address: bigint): boolean;
  code(): Code;
  /** FIPS_incore_fingerprint, the function that hashes the module. */
  routine(): Routine | undefined;
}

const MOST_PATTERNS = 64;
const MOST_DAMAGED_BYTES = 2;
const TAGS: readonly Marker[] = ["textStartMarker", "textEndMarker"];
const DATA_MARKERS: readonly Marker[] = ["dataStart", "dataEnd"];

function patternBytes(image: Image, marker: Marker): Buffer {
  const bytes = Buffer.from(PATTERNS[marker]);
  return image.littleEndian ? bytes.swap32() : bytes;
}

export function gatherClues(image: Image): Clues {
  const symbols = findSymbols(image, Object.values(NAMES));
  const patterns = lazy(() => findPatterns(image));
  const clues: Clues = {
    image,
    symbols,
    symbol: (name) => symbols.get(NAMES[name])?.[0],
    patterns: (marker) => patterns().get(marker) ?? [],
    resembles(marker, address) {
      const pattern = patternBytes(image, marker);
      const bytes = readMemory(image, address, pattern.length);
      return bytes !== undefined && pattern.filter((byte, index) => byte !== bytes[index]).length <= MOST_DAMAGED_BYTES;
    },
    code: lazy(() => new Code(image)),
    routine: lazy(() => findRoutine(clues)),
  };
  return clues;
}

function findPatterns(image: Image): Map<Marker, bigint[]> {
  // Only Microsoft's compiler makes tags. All markers begin alike, so one search finds them.
  const markers = (image.format === "pe" ? [...DATA_MARKERS, ...TAGS] : DATA_MARKERS).map((marker) => ({
    marker,
    bytes: patternBytes(image, marker),
    found: [] as bigint[],
  }));
  const start = patternBytes(image, "dataStart").subarray(0, image.format === "pe" ? 4 : 12);
  for (const { address, bytes } of searchMemory(image, [start])) {
    const match = markers.find((candidate) => bytes.subarray(0, candidate.bytes.length).equals(candidate.bytes));
    // In big-endian order the start marker spells the start of its own name, which any string table holds.
    const isName = bytes.toString("latin1", 0, NAMES.dataStart.length + 1) === `${NAMES.dataStart}\0`;
    if (match && !isName && match.found.length < MOST_PATTERNS) match.found.push(address);
  }
  return new Map(markers.map(({ marker, found }) => [marker, found]));
}
