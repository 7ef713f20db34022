// Recovers two things that a raw or Intel HEX firmware image for a Cortex-M does not record: the address that it runs
// at, and where in flash the initial value of a variable in RAM is kept. Both are read from the constants in its code.
// Each search gives nothing unless it has a single answer.
import type { Image } from "../../../formats/image.ts";
import { segmentAt } from "../../../formats/memory.ts";
import { FunctionTracer } from "../function-tracer.ts";
import type { PatternMatches } from "../pattern-matches.ts";
import { markersOf } from "./constants.ts";
import { sole } from "./core-check.ts";
import type { WolfcryptEvidence } from "./evidence.ts";
import { searchFunctions } from "./function-search.ts";
import { digitCountAt } from "./hex-strings.ts";

const WORD = 4;
const MAX_STEPS = 1_000_000;
/** The loop that copies .data to RAM is in the reset handler, or in one of the first functions that it calls. */
const MAX_START_UP_FUNCTIONS = 24;
const MAX_NUMBERS = 256;

/**
 * The address of the image's first byte. `image.base` is only a guess. The check holds the run-time addresses of both
 * data markers, so this looks for a function with two constants that are as far apart as the markers are in the file.
 * Their distance from the markers' guessed addresses corrects the guess, if it also puts the reset handler inside the
 * image.
 */
export function inferBaseAddress(image: Image, patternMatches: PatternMatches): bigint | undefined {
  const markers = markersOf(image);
  const [start, end] = [patternMatches(markers.start)[0], patternMatches(markers.end)[0]];
  const reset = image.entryPoint();
  if (start === undefined || end === undefined || reset === undefined) return undefined;
  const baseAmong = (values: ReadonlySet<bigint>) => {
    const starts = [...values].filter((number) => values.has(number + end - start));
    const shifts = starts.map((number) => number - start).filter((shift) => shift % BigInt(WORD) === 0n);
    const bases = shifts.filter((shift) => segmentAt(image, reset - shift)).map((shift) => image.base + shift);
    return bases.includes(image.base) ? image.base : sole(bases.filter((base) => base >= 0n));
  };

  // Branches are PC-relative, so the code can be traced at the wrong address.
  const tracer = new FunctionTracer(image, { keepsAllValues: true });
  const sites = storedPairs(image, Number(end - start));
  const hints = { entries: [], targets: [], sites, constants: undefined, steps: MAX_STEPS };
  for (const { values, entry } of searchFunctions(tracer, hints)) {
    const base = baseAmong(values);
    if (base !== undefined && formsOwnBounds(values, entry + base - image.base, base)) return base;
  }
  return undefined;
}

/**
 * Whether the function forms Thumb function pointers both below and above itself, as the check does for its text
 * bounds.
 */
function formsOwnBounds(values: ReadonlySet<bigint>, entry: bigint, base: bigint): boolean {
  const pointers = [...values].filter((number) => number % 2n === 1n && number > base);
  return pointers.some((pointer) => pointer < entry) && pointers.some((pointer) => pointer > entry);
}

/**
 * The addresses of words that differ by `distance` from one of the words just before them, as in the check's literal
 * pool.
 */
function storedPairs(image: Image, distance: number): bigint[] {
  const POOL_WORDS = 16;
  const MAX_PAIRS = 32;
  const sites: bigint[] = [];
  for (const { address, offset, fileSize } of image.segments) {
    const bytes = image.source.read(offset, fileSize);
    const recent: number[] = [];
    for (let at = 0; at + WORD <= bytes.length && sites.length < MAX_PAIRS; at += WORD) {
      const word = bytes.readUInt32LE(at);
      const isPair = word % WORD === 0 && (recent.includes(word - distance) || recent.includes(word + distance));
      if (isPair) sites.push(address + BigInt(at));
      recent[(at / WORD) % POOL_WORDS] = word;
    }
  }
  return sites;
}

const startUpNumbers = new WeakMap<FunctionTracer, (readonly bigint[])[]>();

/** For the reset handler and its first callees: the word-aligned values that each forms. */
function startUp(tracer: FunctionTracer): (readonly bigint[])[] {
  const known = startUpNumbers.get(tracer);
  if (known) return known;
  const found: bigint[][] = [];
  const entries = new Set([tracer.image.entryPoint() ?? []].flat());
  for (const entry of entries) {
    if (found.length === MAX_START_UP_FUNCTIONS) break;
    const { values, callees } = tracer.summarise(entry, 0);
    found.push([...values].filter((number) => number % BigInt(WORD) === 0n).slice(0, MAX_NUMBERS));
    for (const callee of callees) entries.add(callee);
  }
  startUpNumbers.set(tracer, found);
  return found;
}

/**
 * The load address in flash of the slot that the module reads at `address` in RAM. The start-up code that copies .data
 * forms a source in flash and a destination in RAM. Each such pair is tried, and kept if it maps `address` to a string
 * that looks like a slot.
 */
export function loadAddressOf({ image, tracer }: WolfcryptEvidence, address: bigint): bigint | undefined {
  for (const values of startUp(tracer)) {
    const sources = values.filter((number) => number > image.base && segmentAt(image, number));
    const targets = values.filter((number) => number <= address && !segmentAt(image, number));
    const places = new Set(sources.flatMap((source) => targets.map((target) => source + address - target)));
    const slots = [...places].filter((place) => segmentAt(image, place) && digitCountAt(image, place) !== undefined);
    // The copy loop also forms the addresses of later words, and those pairs lead into the middle of the same string.
    const isInside = (inner: bigint, outer: bigint) =>
      inner > outer && inner - outer < (digitCountAt(image, outer) ?? 0);
    if (slots.length > 0) return sole(slots.filter((inner) => !slots.some((outer) => isInside(inner, outer))));
  }
  return undefined;
}
