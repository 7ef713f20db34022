/** Computes a value when it is first needed, and once. Most tables of most files are never read. */
export function lazy<T>(compute: () => T): () => T {
  let cached: { value: T } | undefined;
  return () => {
    cached ??= { value: compute() };
    return cached.value;
  };
}
