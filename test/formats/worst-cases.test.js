// Nothing here is timed. At this size quadratic work takes minutes, and runs into the limit that catches a hang.
import { dirname } from "node:path";
import { expect, test } from "vitest";
import { verify } from "../../src/index.ts";
import { checkFile } from "../../src/link/sha1-files.ts";
import { splitGnu } from "../../src/link/words.ts";
import { readEverything } from "../fuzz/exercise.js";
import { sampleBytes, save } from "../support/commands.js";
import { tarHeader, tarOf, withTarChecksum } from "./containers.js";
import { quads, times, withTable } from "./edit.js";
import { imageOf } from "./read.js";
import { WORST_CASES } from "./worst-cases.js";

const SIZE = 60_000;

test.each(Object.keys(WORST_CASES))("%s", async (name) => {
  const bytes = WORST_CASES[name](SIZE);
  readEverything(bytes);
  const { summary } = await verify(bytes, { base: 0x23450000n });
  expect(summary.files).toBeGreaterThan(0);
});

test("code cannot have the relocation tables read again and again", () => {
  // Out of order, so that no part of the table can be passed over.
  const places = times(16_384, (index) => 0x1000000n + BigInt((index * 7919) % 16_384) * 0x4000n);
  const table = Buffer.concat(places.map((place) => quads(place, 8, 0)));
  const { relocations } = imageOf(withTable(sampleBytes("x86_64.so"), [7, 8], [7, 8], table));
  const readAll = (some) => some.flatMap((start) => relocations.within({ start, end: start + 8n }));
  expect(readAll(places.slice(0, 1000))).toHaveLength(1000);
  expect(() => readAll(places)).toThrow("more places than can be followed");
});

test.each(["", '"', "'"])("a response file may hold one endless word: %s", (quote) => {
  expect(splitGnu(quote + "a".repeat(2e7)).map(({ length }) => length)).toEqual([2e7]);
});

test("a digest file may hold endless blanks", () => {
  const path = save(`${"a".repeat(40)}${" ".repeat(1e6)}a\u2028b`);
  expect(() => checkFile(path, { digestFile: path })).toThrow("fingerprint mismatch");
});

test.skipIf(process.platform === "win32")("a folder's name may end in a backslash", async () => {
  const { results } = await verify(dirname(save(sampleBytes("x86_64.so"), "odd\\/lib.so")));
  expect(results).toHaveLength(1);
});

test("a tar file goes on after a folder that states a size", async () => {
  const bytes = Buffer.concat([tarHeader("lib/", 4096, "5"), tarOf([["lib/a.so", sampleBytes("x86_64.so")]])]);
  expect((await verify(bytes)).results).toMatchObject([{ path: "(bytes)!lib/a.so" }]);
});

test("a tar member whose size is no number is a problem", async () => {
  const bytes = Buffer.concat([withTarChecksum(tarHeader("a", 0).fill(0xc0, 124, 125)), Buffer.alloc(1024)]);
  expect((await verify(bytes)).problems).toMatchObject([{ message: expect.stringContaining("no number") }]);
});
