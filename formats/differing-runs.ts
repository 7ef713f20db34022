// Compares two sources in parts, so that neither is ever loaded whole.
import type { ByteSource } from "./source.ts";

export interface DifferingRun {
  readonly offset: number;
  readonly size: number;
}

/** The runs of bytes that differ, over the length that both have. */
export function* differingRuns(a: ByteSource, b: ByteSource): Generator<DifferingRun> {
  const size = Math.min(a.size, b.size);
  let start: number | undefined;
  for (const { bytes, offset } of a.slice(0, size).chunks()) {
    const other = b.read(offset, bytes.length);
    if (start === undefined && bytes.equals(other)) continue;
    for (let at = 0; at < bytes.length; at++) {
      if (bytes[at] !== other[at]) {
        start ??= offset + at;
      } else if (start !== undefined) {
        yield { offset: start, size: offset + at - start };
        start = undefined;
      }
    }
  }
  if (start !== undefined) yield { offset: start, size: size - start };
}
