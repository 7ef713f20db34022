// The counts that end a run on the terminal, --quiet, and how modules are named and drawn.
import { expect, test } from "vitest";
import { finding } from "../../src/api/findings.ts";
import { inspect, verify } from "../../src/index.ts";
import { renderCounts } from "../../src/report/counts-table.ts";
import { boundRows } from "../../src/report/facts.ts";
import { renderHtmlReport } from "../../src/report/html-report.ts";
import { ModuleCounts } from "../../src/report/module-counts.ts";
import { marksIn } from "../../src/report/segment-map.ts";
import { plain } from "../../src/report/style.ts";
import { renderVerdict, summaryText } from "../../src/report/verdicts.ts";
import { call, folderOf, incore, only, sampleBytes, save, sealedBytes, tamperedBytes } from "../support/commands.js";

const [good, bad] = [await sealedBytes("thumb.so"), await tamperedBytes("thumb.so")];
const FILES = { a: good, b: good, c: bad, d: sampleBytes("thumb.so") };
const run = (files, ...options) =>
  call("incore", ["verify", ...Object.keys(files), ...options], { cwd: folderOf(files) });
const withIdentity = (result, fields) => ({ ...result, identity: { ...result.identity, ...fields } });
const verdictsIn = (text) => text.match(/^(match|mismatch|unsealed) .*/gm).map((line) => line.replace(/ +/, " "));

test("the counts come between the verdicts and the last two lines, which stay as they were", async () => {
  const other = Buffer.from(good.toString("latin1").replace("FIPS 2.0.0", "FIPS 2.0.9"), "latin1");
  const { stdout } = await run({ ...FILES, e: other });
  expect(verdictsIn(stdout)).toHaveLength(5);
  const [first, second] = ["2.0.0", "2.0.9"];
  const ending = stdout.split("\n").slice(-8, -1);
  expect(ending.map((line) => line.split(/ {2,}/))).toEqual([
    ["", "module", "version it claims", "mismatch", "unsealed", "match"],
    ["", "OpenSSL FIPS Object Module", first, "1", "1", "2"],
    ["", "OpenSSL FIPS Object Module", second, "1", "-", "-"],
    ["", "all", "2", "1", "2"],
    [""],
    ["2 of 5 modules passed the seal check, in 5 files"],
    [expect.stringMatching(/^Anyone can seal/)],
  ]);
});

test("one module gets no table", async () => {
  expect((await incore("verify", save(good))).stdout).not.toContain("version it claims");
});

test("--quiet prints what fails and the summary, or nothing", async () => {
  const { status, stdout } = await run(FILES, "--quiet");
  expect([status, verdictsIn(stdout)]).toEqual([1, ["mismatch c (arm)", "unsealed d (arm)"]]);
  expect(stdout).toMatch(/embed`\n2 of 4 modules passed the seal check, in 4 files\n$/);
  expect((await run(FILES, "--quiet", "--jsonl")).stdout.match(/"path":"\w"/g)).toEqual(['"path":"c"', '"path":"d"']);
  expect(await run({ a: good, b: good }, "-q")).toEqual({ status: 0, stdout: "", stderr: "" });
  expect((await incore("verify", "-q", folderOf({}))).stdout).toBe("No module found in 0 files\n");
});

test("a result that later files add an error to is counted once", async () => {
  const [moduleCounts, result] = [new ModuleCounts(), await only(good)];
  moduleCounts.add(result);
  moduleCounts.add({ ...result, findings: [finding("foreign-binding", "")] }, result);
  expect([moduleCounts.categories(), moduleCounts.totals()]).toEqual([
    ["match-with-errors"],
    { match: 0, "match-with-errors": 1 },
  ]);
});

test("a module with no version is counted under the library around it", async () => {
  const [moduleCounts, result] = [new ModuleCounts(), await only(good)];
  const details = { library: "OpenSSL 1.0.2u-fips" };
  moduleCounts.add({ ...withIdentity(result, { version: "2.0.16" }), details });
  moduleCounts.add({ ...withIdentity(result, { version: null }), details });
  moduleCounts.add({ ...withIdentity(result, { name: "wolfCrypt", version: null }), details: {} });
  expect(moduleCounts.rows().map(({ module, version }) => [module, version])).toEqual([
    ["OpenSSL FIPS Object Module", "2.0.16"],
    ["OpenSSL FIPS Object Module", "in OpenSSL 1.0.2u-fips"],
    ["wolfCrypt", "no version stated"],
  ]);
});

test("a file that a module only checks is not called a module", async () => {
  const [report, moduleCounts] = [await verify([good, good, bad]), new ModuleCounts()];
  const [module, ...others] = report.results;
  const files = others.map((result) => withIdentity(result, { name: "libgmp.so.10", kind: "checked-file" }));
  const results = [module, ...files];
  for (const result of results) moduleCounts.add(result);
  const summary = "1 of 1 module and 1 of 2 checked files passed the seal check, in 3 files";
  expect(summaryText({ ...report, results }, false)).toBe(summary);
  expect(summaryText({ ...report, results: [] }, false, moduleCounts.checkedFiles())).toBe(summary);
  expect(renderVerdict({ ...files[0], scheme: "hmac-file" }, plain)).toContain("none: a module checks libgmp.so.10");
});

test("the HTML report folds copies, unless they fare differently", async () => {
  const report = await verify([good, good, good, await sealedBytes("macos-universal.dylib")]);
  const [first, second, third, ...slices] = report.results;
  const results = [
    { ...first, details: { companion: "one.hmac" } },
    { ...second, details: { companion: "two.hmac" } },
    { ...third, findings: [finding("foreign-binding", "")] },
    ...slices,
  ];
  const page = renderHtmlReport({ ...report, results }, [], new Date(0));
  const entries = Array.from(page.matchAll(/id="module-(\d)" data-count="(\d)"/g), ([, index, count]) => [
    index,
    count,
  ]);
  expect(entries.map((entry) => entry.join("×"))).toEqual(["2×1", "0×2", ...slices.map((_, at) => `${3 + at}×1`)]);
  expect(page).toMatch(/one\.hmac.*two\.hmac/s);
});

test("a range of the file is shown by its offsets, and not as memory", async () => {
  const [result] = await inspect(sampleBytes("msvc-x64.exe"));
  const code = result.layout.segments.find(({ permissions }) => permissions === "r-x");
  const end = `0x${(code.fileOffset + code.size).toString(16)}`;
  const range = { ...result.ranges[0], name: "file", address: "0x0", end, fileOffset: 0, size: Number(end) };
  const ofFile = { ...result, ranges: [range], slot: null };
  expect(boundRows(ofFile).map((row) => row.slice(0, 3))).toEqual([
    ["file start", "-", "0x0"],
    ["file end", "-", end],
  ]);
  expect(marksIn(code, ofFile)).toEqual([{ kind: "text", from: 0, to: 1 }]);
});

test("a version stays text, in the HTML report and on the terminal", async () => {
  const [report, moduleCounts, odd] = [await verify([good, bad]), new ModuleCounts(), '"><i>\x1b'];
  const results = [
    withIdentity(report.results[0], { version: odd }),
    { ...withIdentity(report.results[1], { version: null }), details: { library: odd, [odd]: odd } },
  ];
  for (const result of results) moduleCounts.add(result);
  const page = renderHtmlReport({ ...report, results }, Array(9).fill(odd), new Date(0));
  expect(page).toContain('data-module="OpenSSL FIPS Object Module, in &#34;&#62;&#60;i&#62;\\u001b"');
  expect(page).not.toContain("<i>");
  expect(page + renderCounts(moduleCounts, plain)).not.toContain("\x1b");
});
