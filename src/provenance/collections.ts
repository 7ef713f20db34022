/**
 * Counts how often each value occurs. Where many relocated fields should agree on an address, the proof takes the most
 * common one, so that a single altered field is reported as the difference and the intact ones are not.
 */
export class FrequencyCounter<T> {
  readonly #counts = new Map<T, number>();
  #mostCommon: T | undefined;

  add(value: T): void {
    const count = (this.#counts.get(value) ?? 0) + 1;
    this.#counts.set(value, count);
    if (this.#mostCommon === undefined || count > (this.#counts.get(this.#mostCommon) ?? 0)) this.#mostCommon = value;
  }

  get mostCommon(): T | undefined {
    return this.#mostCommon;
  }

  mostCommonFirst(): T[] {
    return [...this.#counts].sort(([, a], [, b]) => b - a).map(([value]) => value);
  }
}

export function getOrInsert<K, V>(map: Map<K, V>, key: K, create: () => V): V {
  const value = map.get(key) ?? create();
  map.set(key, value);
  return value;
}
