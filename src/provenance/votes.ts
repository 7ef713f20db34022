/** Finds the commonest value, so that one changed field is the odd one out and does not mislead the rest. */
export class Votes<T> {
  readonly #counts = new Map<T, number>();
  #winner: T | undefined;

  add(value: T): void {
    const count = (this.#counts.get(value) ?? 0) + 1;
    this.#counts.set(value, count);
    if (this.#winner === undefined || count > (this.#counts.get(this.#winner) ?? 0)) this.#winner = value;
  }

  get winner(): T | undefined {
    return this.#winner;
  }

  /** Commonest first. */
  ranked(): T[] {
    return [...this.#counts].sort(([, a], [, b]) => b - a).map(([value]) => value);
  }
}

export function entryOf<K, V>(map: Map<K, V>, key: K, make: () => V): V {
  const value = map.get(key) ?? make();
  map.set(key, value);
  return value;
}
