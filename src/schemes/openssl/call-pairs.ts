// Ranks pairs of consecutive calls by how much they look like the hashing function's calls to FIPS_text_start() and
// FIPS_text_end(). A large program has a hundred thousand such pairs, and only a few thousand can be evaluated, so the
// order matters. For speed this file works on numbers and typed arrays, and not on bigints.
import type { Span } from "../../../formats/image.ts";
import { sizeOf } from "../../../formats/memory.ts";
import type { Code } from "../code.ts";

export interface CallPair {
  /** The address of the first call instruction. */
  readonly site: bigint;
  /** The targets of the two calls. */
  readonly first: bigint;
  readonly second: bigint;
}

/** The most bytes between the two calls: room for a few moves, a delay slot and a reload of the global pointer. */
const MAX_CALL_GAP = 64;
const USUAL_GAP = 16;
/** A call is paired with this many that follow it, since bytes that only look like calls may lie between the two. */
const MAX_CALLS_AHEAD = 3;
const MAX_CALLS = 1 << 22;
const MAX_PAIRS = 4000;
const COUNTERS = 1 << 20;
/** Offsets are stored as signed 32-bit integers. */
const MAX_OFFSET = 2 ** 31;

/** A pair's rank is the sum of its penalties. They only order the search: each pair is confirmed before it counts. */
const PENALTY = {
  perCallOfEnd: 2,
  maxForCallCounts: 24,
  wrongSide: 16,
  startFarAway: 8,
  startNotNear: 4,
  endTooClose: 2,
  perCallBetween: 2,
  wideGap: 3,
} as const;
const USUAL_CALLS_OF_START = 3;
const NEAR = 0x1000;
const FAR = 0x10000;
const WORST_RANK = 63;

/** Every call in address order. Sites and targets are offsets from the image's base. */
interface CallTable {
  readonly sites: Int32Array;
  readonly targets: Int32Array;
  /** How often each target is called, indexed by `counterOf`. Targets may share a counter. */
  readonly timesCalled: Uint8ClampedArray;
}

const counterOf = (target: number) => (target >>> 1) & (COUNTERS - 1);

function collectCalls(code: Code, window: Span | undefined): CallTable {
  const { base, segments } = code.image;
  const executables = segments.filter(({ executable }) => executable);
  const ends = executables.map(({ address, size }) => Number(address - base) + size);
  const end = Math.min(Math.max(0, ...ends), MAX_OFFSET);
  // At most one call starts at each byte. Room beyond that would only keep the garbage collector busy.
  const codeSize = window
    ? sizeOf(window) + MAX_CALL_GAP
    : executables.reduce((sum, { fileSize }) => sum + fileSize, 0);
  const room = Math.min(Math.max(codeSize, 0), MAX_CALLS);
  const sites = new Int32Array(room);
  const targets = new Int32Array(room);
  const timesCalled = new Uint8ClampedArray(Math.min(end, COUNTERS));
  let count = 0;
  code.eachCall((site, target) => {
    if (target < 0 || target >= end || site >= end || count === room) return;
    sites[count] = site;
    targets[count] = target;
    count++;
    const counter = counterOf(target);
    timesCalled[counter] = (timesCalled[counter] as number) + 1;
  }, window);
  return { sites: sites.subarray(0, count), targets, timesCalled };
}

/**
 * Lower is likelier. The accessors are seldom called, the end one least. The hashing function comes early in the
 * module, so the start accessor lies a little before it, and the end accessor well after.
 */
function rankOf({ sites, targets, timesCalled }: CallTable, one: number, other: number): number {
  const site = sites[one] as number;
  const first = targets[one] as number;
  const second = targets[other] as number;
  const extraCallsOfStart = Math.max((timesCalled[counterOf(first)] as number) - USUAL_CALLS_OF_START, 0);
  const callsOfEnd = timesCalled[counterOf(second)] as number;

  let rank = Math.min(extraCallsOfStart + PENALTY.perCallOfEnd * callsOfEnd, PENALTY.maxForCallCounts);
  if (first > site) rank += PENALTY.wrongSide;
  else if (site - first > FAR) rank += PENALTY.startFarAway;
  else if (site - first > NEAR) rank += PENALTY.startNotNear;
  if (second < site) rank += PENALTY.wrongSide;
  else if (second - site < FAR) rank += PENALTY.endTooClose;
  rank += PENALTY.perCallBetween * (other - one - 1);
  if ((sites[other] as number) - site > USUAL_GAP) rank += PENALTY.wideGap;
  return Math.min(rank, WORST_RANK);
}

/**
 * For each rank, a flat list of its pairs, each as two indexes into `calls`. Pairs beyond the best `MAX_PAIRS` may be
 * dropped.
 */
function rankPairs(calls: CallTable): number[][] {
  const { sites, targets } = calls;
  const ranks = Array.from({ length: WORST_RANK + 1 }, (): number[] => []);
  let worst = WORST_RANK;
  let kept = 0;
  for (let one = 0; one < sites.length; one++) {
    for (let other = one + 1; other <= one + MAX_CALLS_AHEAD && other < sites.length; other++) {
      const gap = (sites[other] as number) - (sites[one] as number);
      if (gap <= 0 || gap > MAX_CALL_GAP) break;
      const rank = rankOf(calls, one, other);
      if (rank > worst || targets[one] === targets[other]) continue;
      ranks[rank]?.push(one, other);
      kept++;
      if (kept <= MAX_PAIRS) continue;
      // There are enough, so the worst rank takes no more.
      kept -= (ranks[worst]?.length ?? 0) / 2;
      worst--;
    }
  }
  return ranks;
}

export function* likelyPairs(code: Code, window: Span | undefined): Generator<CallPair> {
  const calls = collectCalls(code, window);
  const addressIn = (places: Int32Array, index: number) => code.image.base + BigInt(places[index] as number);
  let left = MAX_PAIRS;
  for (const indexes of rankPairs(calls)) {
    for (let at = 0; at < indexes.length; at += 2) {
      if (left === 0) return;
      left--;
      const one = indexes[at] as number;
      const other = indexes[at + 1] as number;
      yield {
        site: addressIn(calls.sites, one),
        first: addressIn(calls.targets, one),
        second: addressIn(calls.targets, other),
      };
    }
  }
}
