// Which segment or section an address lies in. A forged file has many that overlap, so they are flattened once into
// runs that do not, and each look-up halves those.

export interface Area {
  readonly address: bigint;
  readonly size: number;
}

/** Addresses from `start` up to the next run's start. They belong to `area`, or to none. */
interface Run<A> {
  readonly start: bigint;
  area: A | undefined;
}

const flattened = new WeakMap<readonly Area[], readonly Run<Area>[]>();

/** How many items come before the first whose address is above `address`. */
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

const startOf = ({ start }: Run<unknown>) => start;

function flatten<A extends Area>(areas: readonly A[]): Run<A>[] {
  const edges = areas.flatMap(({ address, size }) => [address, address + BigInt(size)]);
  edges.sort((a, b) => Number(a - b));
  const runs = edges.map((start): Run<A> => ({ start, area: undefined }));
  const runAt = (address: bigint) => countUpTo(runs, address, startOf) - 1;
  // Each run points at or before the next one that is still free, so none is walked over again and again.
  const free = runs.map((_, index) => index);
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
  // The last area wins, so it chooses first.
  for (const area of areas.toReversed()) {
    const end = runAt(area.address + BigInt(area.size));
    for (let index = nextFree(runAt(area.address)); index < end; index = nextFree(index)) {
      (runs[index] as Run<A>).area = area;
      free[index] = index + 1;
    }
  }
  // Runs of no length go, and neighbours in one area become one.
  return runs
    .filter(({ start }, index) => start !== runs[index + 1]?.start)
    .filter(({ area }, index, all) => area !== all[index - 1]?.area);
}

/** The last of `areas` that holds `address`, and the next address for which the answer differs. */
export function locate<A extends Area>(
  areas: readonly A[],
  address: bigint,
): { area: A | undefined; until: bigint | undefined } {
  let runs = flattened.get(areas) as readonly Run<A>[] | undefined;
  if (!runs) {
    runs = flatten(areas);
    flattened.set(areas, runs);
  }
  const next = countUpTo(runs, address, startOf);
  return { area: next > 0 ? runs[next - 1]?.area : undefined, until: runs[next]?.start };
}
