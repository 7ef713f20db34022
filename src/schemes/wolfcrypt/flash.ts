// What an image for flash does not record: its own address, and where the first values of its variables lie.
import type { Image } from "../../../formats/image.ts";
import { segmentAt } from "../../../formats/memory.ts";
import { FunctionTracer } from "../function-tracer.ts";
import type { Sightings } from "../sightings.ts";
import type { Clues } from "./clues.ts";
import { markersOf } from "./constants.ts";
import { sole } from "./core-check.ts";
import { digitCountAt } from "./digits.ts";
import { glances } from "./functions.ts";

const WORD = 4;
const MAX_STEPS = 1_000_000;
/** The copy loop is in the reset handler, or in one of the first functions that it leads to. */
const MAX_START_UP_FUNCTIONS = 24;
const MAX_NUMBERS = 256;

/** The check has both markers' addresses, which are as far apart as the markers. `image.base` is only a guess. */
export function shownBase(image: Image, sightings: Sightings): bigint | undefined {
  const markers = markersOf(image);
  const [start, end] = [sightings(markers.start)[0], sightings(markers.end)[0]];
  const reset = image.entryPoint();
  if (start === undefined || end === undefined || reset === undefined) return undefined;
  const baseAmong = (values: ReadonlySet<bigint>) => {
    const starts = [...values].filter((number) => values.has(number + end - start));
    const shifts = starts.map((number) => number - start).filter((shift) => shift % BigInt(WORD) === 0n);
    const bases = shifts.filter((shift) => segmentAt(image, reset - shift)).map((shift) => image.base + shift);
    return bases.includes(image.base) ? image.base : sole(bases.filter((base) => base >= 0n));
  };

  // Code that only branches by distance runs the same at any address, so it can be followed at the wrong one.
  const tracer = new FunctionTracer(image, { keepsAllValues: true });
  const sites = storedPairs(image, Number(end - start));
  const leads = { entries: [], targets: [], sites, constants: undefined, steps: MAX_STEPS };
  for (const { values, entry } of glances(tracer, leads)) {
    const base = baseAmong(values);
    if (base !== undefined && formsOwnBounds(values, entry + base - image.base, base)) return base;
  }
  return undefined;
}

/** The check lies between two Thumb functions whose addresses it has, which few others do. */
function formsOwnBounds(values: ReadonlySet<bigint>, entry: bigint, base: bigint): boolean {
  const pointers = [...values].filter((number) => number % 2n === 1n && number > base);
  return pointers.some((pointer) => pointer < entry) && pointers.some((pointer) => pointer > entry);
}

/** Where two words of a literal pool differ by `distance`. */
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

/** The numbers that each function of the start-up handles. */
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

/** Where the slot that the module reads at `address` in RAM is copied from. */
export function loadAddressOf({ image, tracer }: Clues, address: bigint): bigint | undefined {
  for (const values of startUp(tracer)) {
    const sources = values.filter((number) => number > image.base && segmentAt(image, number));
    const targets = values.filter((number) => number <= address && !segmentAt(image, number));
    const places = new Set(sources.flatMap((source) => targets.map((target) => source + address - target)));
    const slots = [...places].filter((place) => segmentAt(image, place) && digitCountAt(image, place) !== undefined);
    // The loop's later addresses lead into the middle of the same string.
    const isInside = (inner: bigint, outer: bigint) =>
      inner > outer && inner - outer < (digitCountAt(image, outer) ?? 0);
    if (slots.length > 0) return sole(slots.filter((inner) => !slots.some((outer) => isInside(inner, outer))));
  }
  return undefined;
}
