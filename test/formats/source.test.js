import fc from "fast-check";
import { expect, test } from "vitest";
import { ByteSource, bytesSource } from "../../formats/source.ts";

/** Larger than the page cache, and with no byte pattern that repeats at a page's distance. */
const BYTES = Buffer.from(Uint8Array.from({ length: 1_500_001 }, (_, at) => at % 251));

test("the page cache gives the source's own bytes, at any offset and length", () => {
  const source = bytesSource(BYTES).slice(7, BYTES.length - 7);
  const cached = source.withPageCache();
  const nearPageEnd = fc.tuple(fc.nat(370), fc.nat(1100)).map(([page, back]) => Math.max(page * 4096 - back, 0));
  fc.assert(
    fc.property(nearPageEnd, fc.nat(2100), (offset, length) =>
      cached.peek(offset, length).equals(source.peek(offset, length)),
    ),
    { numRuns: 3000, seed: 1 },
  );
});

test("once a source has been read often, the words of one page cost one read", () => {
  const reads = [];
  const cached = new ByteSource(BYTES.length, (_, position) => reads.push(position)).withPageCache();
  for (let offset = 0; offset < 8192; offset += 4) cached.read(offset, 8);
  expect(reads.filter((position) => position >= 4096)).toEqual([4096]);
});
