// Nothing here is timed. At this size quadratic work takes minutes, and so runs into the test timeout. Each case also
// has an expected outcome, so that a reader cannot pass by giving up on the file before it reaches the forged part.
import { dirname } from "node:path";
import { expect, test } from "vitest";
import { verify } from "../../src/index.ts";
import { splitGnu } from "../../src/link/quoting.ts";
import { checkFile } from "../../src/link/sha1-files.ts";
import { readEverything } from "../fuzz/exercise.js";
import { codesOf, fingerprintOf, sampleBytes, save } from "../support/commands.js";
import { tarHeader, tarOf, withTarChecksum } from "./containers.js";
import { quads, times, withTable } from "./edit.js";
import { imageOf } from "./read.js";
import { WORST_CASES } from "./worst-cases.js";

const SIZE = 60_000;

/** The forgery is outside the hashed ranges, so the fingerprint is still the one that the sample prints when run. */
const hashesLike = (file, ...findings) => ({
  results: [{ status: "unsealed", computed: fingerprintOf(file), findings: [...findings, "never-sealed"] }],
});
const undetermined = (finding) => ({ results: [{ status: "undetermined", computed: null, findings: [finding] }] });
const problem = (code, text) => ({ code, message: expect.stringContaining(text) });

/** What `verify` reports. Unless a case says otherwise: one file, no results and no problems. */
const OUTCOMES = {
  "one endless symbol name": hashesLike("x86_64.so"),
  "many symbols in many sections": {
    results: [{ status: "unsealed", findings: ["relocation-in-range", "never-sealed"] }],
  },
  // This replaces the list of constructors, and so leaves the stub out.
  "many constructors in many segments": hashesLike("x86_64-stripped.so", "stub-not-run"),
  // These two replace the relocation table, and with it the entry that registers the stub as a constructor.
  "many relocations at one place": hashesLike("x86_64-stripped.so", "stub-left-to-caller"),
  "a relocation in every page": hashesLike("x86_64.so", "stub-left-to-caller"),
  "one endless bound name": hashesLike("macos-x86_64", "undecoded-relocations"),
  "many binds through a looping export trie": { problems: [problem("malformed", "the export trie has a loop")] },
  "many segments that share their chains": { results: [{ status: "no-module", findings: [] }] },
  "many heads of constructor lists among many relocations": undetermined("bad-range"),
  "an object with many sections and an endless accessor": undetermined("not-linked"),
  "many empty archive members": { files: SIZE },
  "many zip members that understate one stream": {
    files: SIZE / 2,
    problems: times(SIZE / 2, () => ({ code: "malformed" })),
  },
  "many zip members that share one stream of empty blocks": { problems: [{ code: "over-limit" }] },
};

test("every forged file has an expected outcome", () => {
  expect(Object.keys(OUTCOMES)).toEqual(Object.keys(WORST_CASES));
});

test.each(Object.keys(WORST_CASES))("%s", async (name) => {
  const bytes = WORST_CASES[name](SIZE);
  readEverything(bytes);
  const { summary, results, problems } = await verify(bytes, { base: 0x23450000n });
  expect({
    files: summary.files,
    results: results.map((result) => ({ ...result, findings: codesOf(result) })),
    problems,
  }).toMatchObject({ files: 1, results: [], problems: [], ...OUTCOMES[name] });
});

test("segments that share their chains of fixups use up one budget between them", () => {
  const { relocations } = imageOf(WORST_CASES["many segments that share their chains"](SIZE));
  expect(relocations.problems()).toEqual(["LC_DYLD_CHAINED_FIXUPS has more entries than the file has bytes"]);
});

test("lookups that would reread the relocation table without end reach a limit", () => {
  // Out of order, so that no part of the table can be passed over.
  const places = times(16_384, (index) => 0x1000000n + BigInt((index * 7919) % 16_384) * 0x4000n);
  const table = Buffer.concat(places.map((place) => quads(place, 8, 0)));
  const { relocations } = imageOf(withTable(sampleBytes("x86_64.so"), [7, 8], [7, 8], table));
  const readAll = (some) => some.flatMap((start) => relocations.within({ start, end: start + 8n }));
  expect(readAll(places.slice(0, 1000))).toHaveLength(1000);
  expect(() => readAll(places)).toThrow("looking them up exceeds this tool's limit");
});

test.each(["", '"', "'"])("a response file may hold one endless argument: %s", (quote) => {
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
