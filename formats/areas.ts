// Finds the segment or section that contains an address. A forged file can have very many that overlap, which would
// make a linear search slow. So each list is flattened once into sorted intervals that do not overlap, and a lookup is
// a binary search of those.

export interface Area {
  readonly address: bigint;
  readonly size: number;
}

/** The addresses from `start` up to the next interval's start. They belong to `area`, or to none. */
interface Interval<A> {
  readonly start: bigint;
  area: A | undefined;
}

const flattened = new WeakMap<readonly Area[], readonly Interval<Area>[]>();

/** The number of items whose address is at most `address`, by binary search (C++'s `upper_bound`). */
export function countUpTo<T>(sorted: readonly T[], address: bigint, addressOf: (item: T) => bigint): number {
  let low = 0;
  let high = sorted.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (addressOf(sorted[middle] as T) <= address) low = middle + 1;
    else high = middle;
  }
  return low;
}

const startOf = ({ start }: Interval<unknown>) => start;

function flatten<A extends Area>(areas: readonly A[]): Interval<A>[] {
  const edges = areas.flatMap(({ address, size }) => [address, address + BigInt(size)]);
  edges.sort((a, b) => Number(a - b));
  const intervals = edges.map((start): Interval<A> => ({ start, area: undefined }));
  const intervalAt = (address: bigint) => countUpTo(intervals, address, startOf) - 1;
  // `free` is a union-find structure with path compression, which leads from an interval to the next one that has no
  // area yet. Without it, each of many overlapping areas would step through the same intervals.
  const free = intervals.map((_, index) => index);
  const nextFree = (from: number) => {
    let index = from;
    let next = free[index] ?? index;
    while (next !== index) {
      free[index] = free[next] ?? next;
      index = next;
      next = free[index] ?? index;
    }
    return index;
  };
  // Where areas overlap the last one wins, so they claim intervals in reverse order.
  for (const area of areas.toReversed()) {
    const end = intervalAt(area.address + BigInt(area.size));
    for (let index = nextFree(intervalAt(area.address)); index < end; index = nextFree(index)) {
      (intervals[index] as Interval<A>).area = area;
      free[index] = index + 1;
    }
  }
  // Drop the empty intervals, and merge adjacent ones that belong to the same area.
  return intervals
    .filter(({ start }, index) => start !== intervals[index + 1]?.start)
    .filter(({ area }, index, all) => area !== all[index - 1]?.area);
}

/** The last of `areas` that holds `address`, and the next address for which the answer differs. */
export function locate<A extends Area>(
  areas: readonly A[],
  address: bigint,
): { area: A | undefined; until: bigint | undefined } {
  let intervals = flattened.get(areas) as readonly Interval<A>[] | undefined;
  if (!intervals) {
    intervals = flatten(areas);
    flattened.set(areas, intervals);
  }
  const next = countUpTo(intervals, address, startOf);
  return { area: next > 0 ? intervals[next - 1]?.area : undefined, until: intervals[next]?.start };
}
