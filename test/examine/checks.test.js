import { createHmac } from "node:crypto";
import { describe, expect, test } from "vitest";
import { embed, verify } from "../../src/index.ts";
import { codesOf, only, sampleBytes, sealedBytes, tamperedBytes } from "../support/commands.js";
import { sample, samplePath, samples } from "../support/samples.js";

const findingOf = async (file, code, options) =>
  (await only(sampleBytes(file), options)).findings.find((found) => found.code === code);

test.each(samples.filter(({ finding }) => finding))("$file gets $finding.code", async ({ file, finding, canister }) => {
  const { outcome, results, bytes } = await embed(sampleBytes(file), { canister: canister && samplePath(canister) });
  expect(new Set(results[0].findings.map(({ code, severity }) => `${severity} ${code}`))).toEqual(
    new Set([`${finding.severity} ${finding.code}`]),
  );
  expect(outcome).toBe(finding.severity === "error" ? "refused" : "sealed");
  expect(sampleBytes(file).equals(bytes)).toBe(finding.severity === "error");
});

test("force seals where there is a value to write, and the file still fails to verify", async () => {
  const report = await verify(await sealedBytes("reloc-rel.so", { force: true }));
  expect([report.ok, codesOf(report.results[0])]).toEqual([false, ["relocation-in-range"]]);
  for (const file of ["null-accessor", "signature-in-bss", "reversed.so"]) {
    expect((await embed(sampleBytes(file), { force: true })).outcome).toBe("refused");
  }
});

test("a forced seal of a slot inside a range is reported as the mismatch that it is", async () => {
  const { results, bytes } = await embed(sampleBytes("slot-in-range"), { force: true });
  expect(results[0]).toMatchObject({ status: "mismatch", computed: (await only(bytes)).computed });
});

test("relocations are counted, and the first few are named", async () => {
  const { message, places } = await findingOf("reloc-not-pic.so", "relocation-in-range");
  const count = Number(/\((\d+) relocations\)/.exec(message)[1]);
  expect(places[0]).toMatch(/^\w+\+0x[0-9a-f]+ at 0x[0-9a-f]+ \(R_386_\w+\)$/);
  expect(places.slice(5)).toEqual([`and ${count - 5} more`]);
});

test("the warning for a DLL without ASLR names its base", async () => {
  expect((await findingOf("preferred-base-x64.dll", "relocation-in-range")).message).toContain("0x180000000");
});

test.each([
  ["folded-markers.so", "bad-range", /identical code folding/],
  ["reversed.so", "bad-range", /sorted sections or LTO/],
  ["narrow-mask.exe", "bad-range", /above 4 GiB/],
  ["unknown-instruction", "unknown-instruction", /at 0x[0-9a-f]+ \(0f a2\)/],
  ["x86_64-pie", "never-sealed", /print 40 hex digits and exit/],
])("%s is told the cause", async (file, code, cause) => {
  expect((await findingOf(file, code)).message).toMatch(cause);
});

describe("base", () => {
  test.each(samples.filter(({ slices }) => slices[0].moved))(
    "gives what $file computed when it was moved",
    async ({ file, slices }) => {
      const { base, fingerprint } = slices[0].moved;
      expect((await only(sampleBytes(file), { base: BigInt(base) })).computed).toBe(fingerprint);
    },
  );

  test.each([
    ["x86_64-exe-O0", 0x10000000n],
    ["preferred-base-x86.dll", 0x100000000n],
    ["preferred-base-x86.dll", 0x20000004n],
  ])("is refused for %s at %s", async (file, base) => {
    const result = await only(sampleBytes(file), { base });
    expect(result).toMatchObject({ status: "undetermined", computed: null });
    expect(codesOf(result)).toContain("bad-base");
  });
});

describe("a mismatch", () => {
  /** Seals as the stock script does, with text bounds that are off. */
  async function sealedWrongly(file, boundsOf) {
    const bytes = sampleBytes(file);
    const { ranges, slot } = await only(bytes);
    const [text, data] = ranges;
    const [start, end] = boundsOf(text).map((address) => address - Number(text.address) + text.fileOffset);
    const hmac = createHmac("sha1", "etaonrishdlcupfm").update(bytes.subarray(start, end));
    bytes.write(
      hmac.update(bytes.subarray(data.fileOffset, data.fileOffset + data.size)).digest("hex"),
      slot.fileOffset,
    );
    return only(bytes);
  }
  const withThumbBit = ({ address, end }) => [Number(address) + 1, Number(end) + 1];
  const accessors = ({ foundBy }) => [foundBy.start, foundBy.end].map(({ detail }) => Number(/0x\w+/.exec(detail)[0]));

  test.each([
    ["thumb.so", withThumbBit, /Thumb bit/],
    ["thumb-stripped.so", withThumbBit, /Thumb bit/],
    ["x86_64-pie", accessors, /own addresses/],
    ["x86_64-pie-stripped", accessors, /own addresses/],
  ])("in %s is known for the stock script's value", async (file, boundsOf, how) => {
    const { status, findings } = await sealedWrongly(file, boundsOf);
    expect(status).toBe("mismatch");
    expect(findings).toMatchObject([{ code: "stock-script-value", message: expect.stringMatching(how) }]);
  });

  test("is not excused if a byte was changed", async () => {
    expect(codesOf(await only(await tamperedBytes("thumb.so")))).toEqual(["fingerprint-mismatch"]);
  });
});

test.each(["macos-arm64-chained", "msvc-x64-checksum.dll"])(
  "%s is stale if only its slot was written",
  async (file) => {
    const bytes = sampleBytes(file);
    bytes.write(sample(file).slices[0].fingerprint, (await only(bytes)).slot.fileOffset);
    expect(codesOf(await only(bytes))).toEqual(["stale-signature"]);
    expect((await sealedBytes(file)).equals((await embed(bytes)).bytes)).toBe(true);
  },
);

describe("canister", () => {
  const coverageOf = (file, canister) => only(sampleBytes(file), { canister: samplePath(canister) });

  test("lists cold code and string literals", async () => {
    const { coverage } = await coverageOf("unprotected", "unprotected-fipscanister.o");
    expect(coverage.outside.filter(({ kind }) => kind === "code")).toMatchObject([{ name: "sample_cold_function" }]);
    expect(coverage.outside.some(({ name }) => name.includes(".rodata.str"))).toBe(true);
    expect(coverage.coveredBytes + coverage.outside.reduce((sum, { size }) => sum + size, 0)).toBe(coverage.totalBytes);
  });

  test.each(["x86_64-pie", "x86_64-pie-stripped"])("finds nothing outside in %s", async (file) => {
    const { coverage } = await coverageOf(file, "x86_64-pie-fipscanister.o");
    expect(coverage.outside).toEqual([]);
    expect(coverage.coveredBytes).toBeGreaterThan(1000);
  });

  test("says so if it is another build's", async () => {
    expect(codesOf(await coverageOf("thumb.so", "x86_64-pie-fipscanister.o"))).toContain("wrong-canister");
    expect(codesOf(await coverageOf("x86_64-exe-O0", "x86_64-pie-fipscanister.o"))).toContain("wrong-canister");
  });
});
