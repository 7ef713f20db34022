// Ranks pairs of neighbouring calls by how much they look like the calls to the two accessors. A large program has a
// hundred thousand such pairs, and only a few thousand can be evaluated, so this works on plain numbers.
import type { Span } from "../../../formats/image.ts";
import { sizeOf } from "../../../formats/memory.ts";
import type { Code } from "../code.ts";

export interface CallPair {
  /** Of the first call. */
  readonly site: bigint;
  readonly first: bigint;
  readonly second: bigint;
}

/** Bytes between the two calls, at most: a few moves, a delay slot, a reload of the global pointer. */
const CALL_GAP = 64;
const USUAL_GAP = 16;
/** Bytes that only look like calls may lie between the two. */
const NEIGHBOURS = 3;
const MAX_CALLS = 1 << 22;
const MAX_PAIRS = 4000;
const COUNTERS = 1 << 20;
/** Places are kept as signed 32-bit numbers. */
const PLACE_LIMIT = 2 ** 31;

/** A pair's rank is the sum of its penalties. They only order the search: each pair is confirmed before it counts. */
const PENALTY = {
  perCallOfEnd: 2,
  mostForCalls: 24,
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

/** Distances from the image's base, in the order of the sites. */
interface Calls {
  readonly sites: Int32Array;
  readonly targets: Int32Array;
  /** By a hash of the target. */
  readonly timesCalled: Uint8ClampedArray;
}

const counterOf = (target: number) => (target >>> 1) & (COUNTERS - 1);

function collectCalls(code: Code, window: Span | undefined): Calls {
  const { base, segments } = code.image;
  const executables = segments.filter(({ executable }) => executable);
  const ends = executables.map(({ address, size }) => Number(address - base) + size);
  const end = Math.min(Math.max(0, ...ends), PLACE_LIMIT);
  // At most one call starts at each byte. Room beyond that would only keep the garbage collector busy.
  const codeSize = window ? sizeOf(window) + CALL_GAP : executables.reduce((sum, { fileSize }) => sum + fileSize, 0);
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
function rankOf({ sites, targets, timesCalled }: Calls, one: number, other: number): number {
  const site = sites[one] as number;
  const first = targets[one] as number;
  const second = targets[other] as number;
  const extraCallsOfStart = Math.max((timesCalled[counterOf(first)] as number) - USUAL_CALLS_OF_START, 0);
  const callsOfEnd = timesCalled[counterOf(second)] as number;

  let rank = Math.min(extraCallsOfStart + PENALTY.perCallOfEnd * callsOfEnd, PENALTY.mostForCalls);
  if (first > site) rank += PENALTY.wrongSide;
  else if (site - first > FAR) rank += PENALTY.startFarAway;
  else if (site - first > NEAR) rank += PENALTY.startNotNear;
  if (second < site) rank += PENALTY.wrongSide;
  else if (second - site < FAR) rank += PENALTY.endTooClose;
  rank += PENALTY.perCallBetween * (other - one - 1);
  if ((sites[other] as number) - site > USUAL_GAP) rank += PENALTY.wideGap;
  return Math.min(rank, WORST_RANK);
}

/** For each rank, the indexes of its pairs' two calls. Only the best `MOST_PAIRS` are sure to be there. */
function rankPairs(calls: Calls): number[][] {
  const { sites, targets } = calls;
  const ranks = Array.from({ length: WORST_RANK + 1 }, (): number[] => []);
  let worst = WORST_RANK;
  let kept = 0;
  for (let one = 0; one < sites.length; one++) {
    for (let other = one + 1; other <= one + NEIGHBOURS && other < sites.length; other++) {
      const gap = (sites[other] as number) - (sites[one] as number);
      if (gap <= 0 || gap > CALL_GAP) break;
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
