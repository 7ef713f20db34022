// `--trust`, on the committed samples. test/target/provenance covers the many ways to link.
import { createHash, createHmac } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { diff, embed, IncoreError, inspect, verify } from "../../src/index.ts";
import {
  codesOf,
  flipped,
  incore,
  only,
  sampleBytes,
  save,
  scratch,
  sealedBytes,
  tamperedBytes,
} from "../support/commands.js";
import { ar, zip } from "../support/containers.js";
import { builtSamples, sample, samplePath, samples } from "../support/samples.js";

const LIBRARY = "variety-thumb.so";
const canisterOf = (file) => sampleBytes(sample(file).canister);
const canister = canisterOf(LIBRARY);
const hmacOf = (bytes) => createHmac("sha1", "etaonrishdlcupfm").update(bytes).digest("hex");
const resealed = async (bytes) => Buffer.from((await embed(bytes)).bytes);
const forged = async (file) => resealed(await tamperedBytes(file));
/** A change that the self-test does not see. */
const withOtherString = (bytes) => flipped(bytes, bytes.indexOf("the sample has refused"));

describe.each(samples.filter((each) => each.canister))("$file", ({ file }) => {
  const trust = canisterOf(file);

  test("is proved", async () => {
    const { ok, results } = await verify(await sealedBytes(file), { trust });
    const sha256 = createHash("sha256").update(trust).digest("hex");
    expect(results[0].provenance).toMatchObject({
      status: "proved",
      reference: { kind: "canister", sha256, hmac: hmacOf(trust), record: null },
      differences: [],
    });
    expect(ok).toBe(true);
  });

  test("differs once it is changed and sealed again, at the canister's own symbol", async () => {
    const { offset } = sample(file).slices[0].tampered.text;
    const { ok, results } = await verify(await forged(file), { trust });
    const difference = {
      symbol: "sample_spare_function",
      fileOffset: offset,
      size: 1,
      hashed: true,
      expected: "73",
      actual: "72",
    };
    expect(results).toMatchObject([{ status: "match", provenance: { status: "differs", differences: [difference] } }]);
    // Sealing renews only the hash of the slot's page, so the change also shows in an ad-hoc signature.
    const stale = file === "variety-arm64.dylib" ? ["stale-signature"] : [];
    expect([ok, codesOf(results[0])]).toEqual([false, [...stale, "not-trusted"]]);
  });

  test("a damaged canister gives a verdict or a clear error", async () => {
    const bytes = await sealedBytes(file);
    const change = fc.tuple(fc.nat(trust.length - 1), fc.nat(255));
    const damage = fc.asyncProperty(fc.array(change, { minLength: 1, maxLength: 20 }), async (changes) => {
      const damaged = Buffer.from(trust);
      for (const [offset, value] of changes) damaged[offset] = value;
      const outcome = await verify(bytes, { trust: damaged }).catch((error) => error);
      if (outcome instanceof Error) expect(outcome).toBeInstanceOf(IncoreError);
      else expect(outcome.results).toHaveLength(1);
    });
    await fc.assert(damage, { seed: 1, numRuns: 20 });
  });
});

test("only a match that is proved passes", async () => {
  const { ok, results } = await verify(sampleBytes(LIBRARY), { trust: canister });
  expect([ok, results[0].status, results[0].provenance.status]).toEqual([false, "unsealed", "proved"]);
});

test("it lists what leaves the module", async () => {
  const [{ provenance }] = await inspect(await sealedBytes(LIBRARY), { trust: canister });
  expect(provenance.outside).toContainEqual({ name: "puts", leadsTo: "puts", uses: 2, named: true });
  expect(provenance.comparedBytes).toBe(provenance.totalBytes);
});

test("an import of another name differs", async () => {
  const bytes = await sealedBytes(LIBRARY);
  bytes.write("putc", bytes.indexOf("puts\0"));
  const { provenance } = await only(bytes, { trust: canister });
  expect(provenance.differences[0]).toMatchObject({ symbol: "sample_complain", expected: "puts", actual: "putc" });
});

describe("a linked binary", () => {
  const boringssl = builtSamples("boringssl");

  test.each(["thumb-stripped.so", "ppc64-pie", "msvc-arm64.dll"])("proves the hashed bytes of %s", async (file) => {
    const trust = await sealedBytes(sample(file).strippedFrom ?? file);
    const { results } = await verify([await sealedBytes(file), await forged(file)], { trust });
    expect(results.map(({ provenance }) => provenance)).toMatchObject([
      { status: "proved", reference: { kind: "binary" }, assumptions: [expect.stringContaining("proves less")] },
      { status: "differs", differences: [{ size: 1, expected: "73", actual: "72" }] },
    ]);
  });

  test("does so for another scheme", async () => {
    const bytes = await resealed(readFileSync(boringssl.samplePath("shared-x86_64.so")));
    const changed = await resealed(flipped(bytes, bytes.indexOf("spare module code")));
    const { results } = await verify([bytes, changed], { trust: bytes });
    expect(results.map(({ provenance }) => provenance.status)).toEqual(["proved", "differs"]);
  });

  test("does not overrule a difference that the canister finds", async () => {
    const good = await sealedBytes(LIBRARY);
    const bad = withOtherString(good);
    expect((await only(bad, { trust: good })).provenance.status).toBe("proved");
    expect((await only(bad, { trust: [good, canister] })).provenance).toMatchObject({
      status: "differs",
      differences: [{ hashed: false }],
    });
  });

  test("does not overrule a call that is redirected outside the hashed bytes", async () => {
    const good = await sealedBytes(LIBRARY);
    const bad = Buffer.from(good);
    bad.write("exil", bad.indexOf("exit\0"));
    expect((await only(bad, { trust: [good, canister] })).provenance.status).toBe("differs");
  });

  test("overrules a canister of another build", async () => {
    const other = await forged(LIBRARY);
    expect((await only(other, { trust: [other, canister] })).provenance.status).toBe("proved");
  });

  test("proves nothing if it fails its own self-test", async () => {
    const trust = await tamperedBytes("thumb.so");
    const { provenance } = await only(await resealed(trust), { trust });
    expect(provenance).toMatchObject({ status: "undetermined", doubts: [expect.stringContaining("fails its own")] });
  });
});

describe("references", () => {
  test("each module is paired with the one that fits, in a folder", async () => {
    const files = ["x86_64-pie", "unprotected", LIBRARY, "variety-x64.dll"];
    const folder = scratch();
    for (const file of files) save(canisterOf(file), `${file}/canister`, folder);
    const { results } = await verify(await Promise.all([...files, "ppc.so"].map((file) => sealedBytes(file))), {
      trust: folder,
    });
    expect(results.map(({ provenance }) => [provenance.status, provenance.reference?.path])).toEqual([
      ...files.map((file) => ["proved", join(folder, file, "canister")]),
      ["no-reference", undefined],
    ]);
  });

  test("a file does not prove itself by lying in the trusted folder", async () => {
    const folder = scratch();
    const path = save(await forged(LIBRARY), "shipped.so", folder);
    expect((await only(path, { trust: `${folder}/.` })).provenance.status).toBe("no-reference");
    save(canister, "fipscanister.o", folder);
    expect((await only(path, { trust: folder })).provenance.status).toBe("differs");
  });

  test("a file that is named as its own reference says so, and its version stays a claim", async () => {
    const path = save(await sealedBytes(LIBRARY));
    expect((await incore("verify", path, "--trust", path)).stdout).toMatch(/as the file claims.*only with itself/s);
  });

  const line = `HMAC-SHA1(fipscanister.o)= ${hmacOf(canister)}\n`;
  const library = ar([
    ["notes.txt", Buffer.from("no object")],
    ["fipscanister.o", canister],
  ]);
  test.each([
    ["on disk", { "fipscanister.o": canister, "fipscanister.o.sha1": line }],
    [
      "as PowerShell saves it",
      { "fipscanister.o": canister, "fipscanister.o.sha1": Buffer.from(`\ufeff${line.toUpperCase()}`, "utf16le") },
    ],
    ["beside its archive", { "libcrypto.a": library, "fipscanister.o.sha1": line }],
    [
      "in a container",
      {
        "sdk.zip": zip([
          ["lib/fipscanister.o", canister],
          ["lib/fipscanister.o.sha1", Buffer.from(line)],
        ]),
      },
    ],
  ])("a .sha1 file is checked %s", async (_, files) => {
    const folder = scratch();
    for (const [name, bytes] of Object.entries(files)) save(bytes, name, folder);
    const { provenance } = await only(await sealedBytes(LIBRARY), { trust: folder });
    expect(provenance).toMatchObject({
      status: "proved",
      reference: { record: { hmac: hmacOf(canister), matches: true } },
    });
  });

  test("a .sha1 file may hold the plain SHA-1, as sha1sum writes it", async () => {
    const trust = save(canister, "fipscanister.o");
    save(
      `${createHash("sha1").update(canister).digest("hex")}  fipscanister.o\n`,
      "fipscanister.o.sha1",
      join(trust, ".."),
    );
    expect(await incore("verify", save(await sealedBytes(LIBRARY)), "--trust", trust)).toMatchObject({
      status: 0,
      stdout: expect.stringContaining("records only its plain SHA-1"),
    });
  });

  test("a canister that is not the recorded one proves nothing", async () => {
    const trust = save(canister, "fipscanister.o");
    save(`HMAC-SHA1(fipscanister.o)= ${"0".repeat(40)}\n`, "fipscanister.o.sha1", join(trust, ".."));
    const { ok, results } = await verify(await sealedBytes(LIBRARY), { trust });
    expect([ok, results[0].provenance.status, results[0].provenance.reference.record.matches]).toEqual([
      false,
      "undetermined",
      false,
    ]);
  });

  test.each([
    ["cut short", canister.subarray(0, 900), /is cut short or damaged/],
    ["text", "no object", /holds no FIPS module to trust/],
  ])("one that is %s is an error", async (_, bytes, message) => {
    const { status, stderr, stdout } = await incore("verify", samplePath(LIBRARY), "--trust", save(bytes));
    expect([status, stdout]).toEqual([2, ""]);
    expect(stderr).toMatch(message);
  });
});

describe("the commands", () => {
  const trusted = samplePath(sample(LIBRARY).canister);

  test("verify exits 0 only for a proved module, and shows both values", async () => {
    const trust = ["--trust", samplePath("unprotected-fipscanister.o"), "--trust", trusted];
    expect(await incore("verify", save(await sealedBytes(LIBRARY)), ...trust)).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/proved: it was linked from .*1 of 1 module sealed and proved/s),
    });
    expect(await incore("verify", save(await forged(LIBRARY)), ...trust)).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/sample_spare_function\S* +0x\w+ +1 +yes +73 +72/),
    });
  });

  test("without --trust, it claims no more than an intact seal", async () => {
    const { stdout } = await incore("verify", save(await forged(LIBRARY)));
    expect(stdout).toMatch(/as the file claims.*passed the seal check.*Anyone can seal a changed module/s);
    expect(stdout).not.toMatch(/verified|proved/);
  });

  test("the HTML report shows the provenance, with a file's names as text", async () => {
    const page = join(scratch(), "report.html");
    await incore("verify", save(await forged(LIBRARY)), "--trust", save(canister, "a&b.o"), "--html", page);
    expect(readFileSync(page, "utf8")).toMatch(/class="status differs".*a&#38;b\.o.*sample_spare_function/s);
  });

  test("diff takes a canister first", async () => {
    const good = await sealedBytes(LIBRARY);
    expect((await incore("diff", trusted, save(good))).status).toBe(0);
    expect(await incore("diff", trusted, save(withOtherString(good)))).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/\.rodata\.str\S* +0x\w+ +1 +no +74 +75/),
    });
    await expect(diff(trusted, sampleBytes("ppc.so"))).rejects.toThrow(/is not a canister for/);
    await expect(diff(good, trusted)).rejects.toThrow(/not linked.*name the canister first/);
  });

  test("--canister warns whenever the bytes differ, and keeps its exit code", async () => {
    for (const bytes of [await forged(LIBRARY), withOtherString(await sealedBytes(LIBRARY))]) {
      const { ok, results } = await verify(bytes, { canister: trusted });
      expect([ok, codesOf(results[0]), results[0].coverage]).toEqual([true, ["wrong-canister"], undefined]);
    }
  });
});
