// Ranks pairs of neighbouring calls by how much they look like the calls to the two accessors. A large program has a
// hundred thousand such pairs, and only a few thousand can be evaluated, so this works on plain numbers.
import type { Span } from "../../../formats/image.ts";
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
const MOST_CALLS = 1 << 22;
const MOST_PAIRS = 4000;
const COUNTERS = 1 << 20;
const WORST_RANK = 63;
const [NEAR, FAR] = [0x1000, 0x10000];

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
  const ends = segments
    .filter(({ executable }) => executable)
    .map(({ address, size }) => Number(address - base) + size);
  const end = Math.min(Math.max(...ends), 2 ** 31);
  // Pages that are never touched cost nothing.
  const [sites, targets] = [new Int32Array(MOST_CALLS), new Int32Array(MOST_CALLS)];
  const timesCalled = new Uint8ClampedArray(COUNTERS);
  let count = 0;
  code.eachCall((site, target) => {
    if (target < 0 || target >= end || site >= end || count === MOST_CALLS) return;
    sites[count] = site;
    targets[count++] = target;
    timesCalled[counterOf(target)] = (timesCalled[counterOf(target)] as number) + 1;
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
  const calls =
    Math.max((timesCalled[counterOf(first)] as number) - 3, 0) + 2 * (timesCalled[counterOf(second)] as number);
  const before = first > site ? 16 : site - first > FAR ? 8 : site - first > NEAR ? 4 : 0;
  const after = second < site ? 16 : second - site < FAR ? 2 : 0;
  const apart = 2 * (other - one - 1) + ((sites[other] as number) - site > USUAL_GAP ? 3 : 0);
  return Math.min(Math.min(calls, 24) + before + after + apart, WORST_RANK);
}

/** For each rank, the indexes of its pairs' two calls. Only the best `MOST_PAIRS` are sure to be there. */
function rankPairs(calls: Calls): number[][] {
  const { sites, targets } = calls;
  const ranks = Array.from({ length: WORST_RANK + 1 }, (): number[] => []);
  let worst = WORST_RANK;
  let better = 0;
  for (let one = 0; one < sites.length; one++) {
    for (let other = one + 1; other <= one + NEIGHBOURS && other < sites.length; other++) {
      const gap = (sites[other] as number) - (sites[one] as number);
      if (gap <= 0 || gap > CALL_GAP) break;
      const rank = rankOf(calls, one, other);
      if (rank > worst || targets[one] === targets[other]) continue;
      ranks[rank]?.push(one, other);
      if (++better > MOST_PAIRS) better -= (ranks[worst--]?.length ?? 0) / 2;
    }
  }
  return ranks;
}

export function* likelyPairs(code: Code, window: Span | undefined): Generator<CallPair> {
  const calls = collectCalls(code, window);
  const at = (list: Int32Array, index = 0) => code.image.base + BigInt(list[index] ?? 0);
  let left = MOST_PAIRS;
  for (const indexes of rankPairs(calls)) {
    for (let pair = 0; pair < indexes.length && left-- > 0; pair += 2) {
      const [one, other] = indexes.slice(pair, pair + 2);
      yield { site: at(calls.sites, one), first: at(calls.targets, one), second: at(calls.targets, other) };
    }
  }
}
