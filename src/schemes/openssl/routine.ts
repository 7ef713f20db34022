// Finds the function that hashes the module, in a file that may have no symbols at all.
//
// It calls the two accessors one straight after the other, and it refers to the data markers. So: take each pair
// of neighbouring calls, keep those whose targets both evaluate to an address beside themselves, and confirm by
// following the calling function. Every step has a budget, so a hostile file cannot stall the search.
import type { Span } from "../../../formats/image.ts";
import { startOf } from "../../../formats/naming.ts";
import type { Code, Trace } from "../code.ts";
import type { Clues } from "./clues.ts";

export interface Routine {
  readonly entry: bigint;
  readonly trace: Trace;
  /** The entries of the start and end accessors, if it calls them directly. */
  readonly accessors: readonly [bigint, bigint] | undefined;
}

/** Bytes between the two calls, at most: a few moves, a delay slot, a reload of the global pointer. */
const CALL_GAP = 64;
/** Bytes that can look like calls may lie between the two. */
const NEIGHBOURS = 3;
/** An accessor returns an address in its own small object file. */
const ACCESSOR_REACH = 0x1000n;
const ROUTINE_REACH = 0x1000n;
const MOST_CALLS = 4_000_000;
const MOST_PAIRS = 4000;
const MOST_CONFIRMATIONS = 8;
const COUNTERS = 1 << 18;

export function findRoutine(clues: Clues): Routine | undefined {
  const code = clues.code();
  if (!code.supported) return undefined;
  const named = clues.symbol("routine");
  const fromSymbol = named && follow(clues, code.entry(named.address));
  if (fromSymbol) return fromSymbol;

  let confirmations = MOST_CONFIRMATIONS;
  for (const window of windows(clues)) {
    for (const pair of likelyPairs(code, window)) {
      if (!isAccessor(clues, pair.second) || !isAccessor(clues, pair.first)) continue;
      for (const entry of code.entriesBefore(pair.site)) {
        const routine = follow(clues, entry);
        if (routine?.accessors?.[0] === pair.first) return routine;
      }
      if (--confirmations === 0) return undefined;
    }
  }
  return undefined;
}

/** The places to look, likeliest first. Undefined stands for all of the code. */
function* windows(clues: Clues): Generator<Span | undefined> {
  const [[start], [end]] = [clues.patterns("textStartMarker"), clues.patterns("textEndMarker")];
  if (start !== undefined && end !== undefined) {
    yield { start, end };
    return;
  }
  const code = clues.code();
  const marker = clues.symbol("dataEnd")?.address ?? clues.patterns("dataEnd")[0];
  const site = marker === undefined ? undefined : code.referencesTo(marker).next().value;
  if (site !== undefined) yield { start: site - ROUTINE_REACH, end: site + ROUTINE_REACH };
  yield undefined;
}

function likelyPairs(code: Code, window: Span | undefined): { site: bigint; first: bigint; second: bigint }[] {
  const { base, segments } = code.image;
  const end = Math.max(
    ...segments.map(({ address, size, executable }) => (executable ? Number(address - base) + size : 0)),
  );
  const sites: number[] = [];
  const targets: number[] = [];
  const timesCalled = new Uint8ClampedArray(COUNTERS);
  const counter = (target: number) => (target >>> 1) & (COUNTERS - 1);
  code.eachCall((site, target) => {
    if (target < 0 || target >= end || sites.length >= MOST_CALLS) return;
    sites.push(site);
    targets.push(target);
    timesCalled[counter(target)] = (timesCalled[counter(target)] ?? 0) + 1;
  }, window);

  // The accessors are seldom called, and usually lie either side of the routine.
  const ranks: number[][] = Array.from({ length: 64 }, () => []);
  for (let one = 0; one < sites.length; one++) {
    const [site = 0, first = 0] = [sites[one], targets[one]];
    for (let other = one + 1; other <= one + NEIGHBOURS; other++) {
      const gap = (sites[other] ?? 0) - site;
      const second = targets[other] ?? first;
      if (gap <= 0 || gap > CALL_GAP || second === first) continue;
      const calls = (timesCalled[counter(first)] ?? 0) + (timesCalled[counter(second)] ?? 0);
      const rank = ranks[Math.min(calls + 4 * (other - one - 1), 31) + (first < site && site < second ? 0 : 32)];
      if (rank && rank.length < MOST_PAIRS * 2) rank.push(one, other);
    }
  }
  const indexes = ranks.flat().slice(0, MOST_PAIRS * 2);
  const at = (list: number[], index: number) => base + BigInt(list[indexes[index] ?? 0] ?? 0);
  return Array.from({ length: indexes.length / 2 }, (_, pair) => ({
    site: at(sites, 2 * pair),
    first: at(targets, 2 * pair),
    second: at(targets, 2 * pair + 1),
  }));
}

function isAccessor(clues: Clues, entry: bigint): boolean {
  const code = clues.code();
  const result = code.isCode(entry) ? code.evaluate(entry) : undefined;
  if (result?.kind !== "returned") return false;
  const { value } = result;
  if (value === 0n || (value > entry - ACCESSOR_REACH && value < entry + ACCESSOR_REACH)) return true;
  // A tag lies in another section, and a folded marker anywhere.
  return code.isCode(startOf(clues.image, code.entry(value)));
}

/** The function at `entry`, if it refers to a data marker. */
function follow(clues: Clues, entry: bigint): Routine | undefined {
  const trace = clues.code().trace(entry);
  const isMarker = (address: bigint) => clues.resembles("dataStart", address) || clues.resembles("dataEnd", address);
  if (![...trace.addresses].some(isMarker)) return undefined;
  const called = new Set(trace.calls.map(({ target }) => target));
  const [first, second] = [...called].filter((target) => target !== undefined && isAccessor(clues, target));
  return { entry, trace, accessors: first !== undefined && second !== undefined ? [first, second] : undefined };
}
