import fc from "fast-check";
import { expect, test } from "vitest";
import { locate } from "../../formats/areas.ts";

test("an address lies in the last area that holds it, up to where that changes", () => {
  const area = fc.record({ address: fc.bigInt(0n, 24n), size: fc.nat(12) });
  const property = fc.property(fc.array(area, { maxLength: 12 }), (areas) => {
    const owners = Array.from({ length: 40 }, (_, at) =>
      areas.findLast(({ address, size }) => at >= address && at < Number(address) + size),
    );
    for (const [at, owner] of owners.entries()) {
      const change = owners.findIndex((other, index) => index > at && other !== owner);
      const { area, until } = locate(areas, BigInt(at));
      if (area !== owner || Number(until ?? -1) !== change) expect.fail(`wrong at ${at}`);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});
