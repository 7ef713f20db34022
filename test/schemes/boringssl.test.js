// Every expected digest is what the sample printed when it was run.
import { createHmac } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { diff, embed, extract, verify } from "../../src/index.ts";
import { expectVerdicts, statesOf } from "../support/boringssl.js";
import { codesOf, flipped, incore, incoreJson, sampleBytes, save, scratch } from "../support/commands.js";
import { tar, zip } from "../support/containers.js";
import { builtSamples, samplePath, samples } from "../support/samples.js";

const { samples: built, sample: builtSample, samplePath: builtPath } = builtSamples("boringssl");
const UNKNOWN_HASH = "unknown-hash-arm.so";
const good = built.filter(({ file, slices }) => slices[0].fingerprint && file !== UNKNOWN_HASH);

function load(file) {
  const sample = builtSample(file);
  const [slice] = sample.slices;
  const map = sample.map && builtPath(sample.map);
  return { ...sample, ...slice, ...statesOf(builtPath(file), slice), digest: slice.fingerprint, map };
}

const resultOf = async (bytes, options) => (await verify(bytes, options)).results[0];
const renamed = (bytes, from, to) => Buffer.from(bytes.toString("latin1").replaceAll(from, to), "latin1");

describe.each(good.map(({ file }) => file))("%s", (file) => {
  const sample = load(file);
  const options = { scheme: "boringssl", map: sample.map };

  test("gets the verdict that running it gave", () => expectVerdicts(builtPath(file), sample, options));

  test("is sealed as the injector would, and again after a change", async () => {
    const first = await embed(sample.unsealed, options);
    const { format, arch, rule } = sample;
    const ranges = (rule === "shared" ? ["text", "data"] : ["text"]).map((name) => ({ name }));
    expect(first).toMatchObject({ outcome: "sealed", results: [{ format, arch, ranges }] });
    // Apple's injector leaves the signature to codesign.
    const injected = Buffer.from(sample.sealed);
    for (const { what, fileOffset, size } of first.results[0].seal.edits) {
      if (format === "macho" && what !== "fingerprint")
        injected.set(first.bytes.subarray(fileOffset, fileOffset + size), fileOffset);
    }
    expect(injected.equals(first.bytes)).toBe(true);
    expect(codesOf(await resultOf(first.bytes, options))).toEqual([]);
    expect((await embed(first.bytes, options)).outcome).toBe("unchanged");

    const again = await embed(flipped(first.bytes, sample.tampered.text.offset), options);
    expect(await resultOf(again.bytes, options)).toMatchObject({
      status: "match",
      embedded: sample.tampered.text.fingerprint,
    });
  });

  test("does not match once its slot is changed", async () => {
    const slot = sample.sealed.indexOf(sample.digest, 0, "hex");
    const changed = flipped(sample.sealed, slot + 5);
    expect(await resultOf(changed, options)).toMatchObject({
      status: "mismatch",
      computed: sample.digest,
      embedded: changed.toString("hex", slot, slot + sample.digest.length / 2),
    });
  });
});

describe("what the file does not show", () => {
  test("a blank 64-byte slot on ARM needs --hash", async () => {
    const { unsealed, sealed, digest } = load(UNKNOWN_HASH);
    const path = save(unsealed);
    expect(await incore("embed", path)).toMatchObject({ status: 1, stderr: expect.stringContaining("unknown-hash") });
    expect((await incore("embed", path, "--hash", "sha256")).status).toBe(0);
    expect(readFileSync(path).equals(sealed)).toBe(true);
    expect(await resultOf(sealed)).toMatchObject({ status: "match", computed: digest });
  });

  test("--hash does not overrule the file", async () => {
    const { unsealed, digest } = load("static-x86_64-sha512");
    expect((await resultOf(unsealed, { hash: "sha256" })).computed).toBe(digest);
  });

  test("an object with a relocation in range is neither verified nor sealed", async () => {
    const bytes = readFileSync(builtPath("bcm-relocations.o"));
    const result = await resultOf(bytes);
    expect([result.status, result.computed, codesOf(result)]).toEqual(["undetermined", null, ["not-linked"]]);
    const forced = await embed(bytes, { force: true });
    expect([forced.outcome, bytes.equals(forced.bytes)]).toEqual(["refused", true]);
  });
});

describe("finding the module", () => {
  test.each(["shared-x86_64.dll", "shared-aarch64.dll"])("%s needs no map", (file) =>
    expectVerdicts(builtPath(file), load(file)),
  );

  test.each(["bcm-x86_64.o", "static-x86_64"])("%s is found when its symbols have other names", async (file) => {
    const { sealed, digest } = load(file);
    const result = await resultOf(renamed(sealed, "BORINGSSL_", "prefixed__"));
    expect(result).toMatchObject({ status: "match", computed: digest });
  });

  test("a stripped module is still found when the changed byte is in its test's name", async () => {
    const { sealed, digest } = load("stripped-x86_64.so");
    const result = await resultOf(flipped(sealed, sealed.indexOf("FIPS integrity test")));
    expect(result).toMatchObject({ status: "mismatch", embedded: digest });
  });

  test("a stripped module whose code is wiped is still reported", async () => {
    const { sealed } = load("stripped-x86_64.so");
    const [{ fileOffset, size }] = (await resultOf(sealed)).ranges;
    expect(codesOf(await resultOf(sealed.fill(0xcc, fileOffset, fileOffset + size)))).toEqual(["missing-marker"]);
  });

  test("a copy of the digest that the test never reads is not taken for the slot", async () => {
    const { text, digest, tampered } = load("stripped-x86_64.so");
    // The build ID is mapped, and nothing reads it.
    text.write(tampered.text.fingerprint, text.indexOf("GNU\0") + 4, "hex");
    expect(await resultOf(text)).toMatchObject({ status: "mismatch", embedded: digest });
  });

  test("the messages alone make no module", async () => {
    const { file } = samples.find(({ format, slices }) => format === "elf" && slices[0].arch === "x86_64");
    const bytes = sampleBytes(file);
    bytes.write("FIPS integrity test\0", bytes.indexOf("spare data"));
    expect((await resultOf(bytes, { scheme: "boringssl" })).status).toBe("no-module");
  });

  test("no OpenSSL sample is taken for one", async () => {
    const { summary } = await verify(samplePath("."), { scheme: "boringssl" });
    expect(summary.modules).toBe(0);
    expect(summary.withoutModule).toBeGreaterThan(50);
  });
});

describe("a file that holds the OpenSSL module too", () => {
  const { unsealed, digest, opensslFingerprint } = load("with-openssl-x86_64");
  const verdicts = async (...args) =>
    (await incoreJson("verify", ...args)).results.map((r) => [r.scheme, r.status, r.computed]);

  test("gives two results, and --scheme narrows them", async () => {
    const path = save(unsealed);
    expect((await incore("embed", path)).status).toBe(0);
    expect(await verdicts(path)).toEqual([
      ["openssl-fips", "match", opensslFingerprint],
      ["boringssl", "match", digest],
    ]);
    expect(await verdicts(path, "--scheme", "boringssl")).toEqual([["boringssl", "match", digest]]);
    expect(await verdicts(path, "--scheme", "go")).toEqual([[null, "no-module", null]]);
  });

  test("the legacy commands keep to the OpenSSL module", async () => {
    const path = save(unsealed);
    expect((await incore("-exe", path)).stdout.trim()).toBe(opensslFingerprint);
    expect((await incore(path)).status).toBe(0);
    expect((await verdicts(path)).map(([, status]) => status)).toEqual(["match", "unsealed"]);
    expect(await incore("-dso", builtPath("shared-x86_64.so"))).toMatchObject({ status: 1, stdout: "" });
  });

  test("extract asks which", async () => {
    const args = ["extract", save(unsealed), "-o", join(scratch(), "hashed")];
    expect(await incore(...args)).toMatchObject({ status: 2, stderr: expect.stringContaining("--scheme") });
    expect((await incore(...args, "--scheme", "boringssl")).stdout).toContain(digest);
  });
});

describe("the other commands", () => {
  const library = load("shared-x86_64.so");

  test("an archive is sealed in place", async () => {
    const { unsealed, sealed } = load("libcrypto-x86_64.a");
    const path = save(unsealed, "libcrypto.a");
    expect((await incore("embed", path)).stdout).toContain("libcrypto.a!bcm.o");
    expect(readFileSync(path).equals(sealed)).toBe(true);
  });

  test("containers are searched", async () => {
    const inner = zip([
      ["lib/good.so", library.sealed],
      ["lib/bad.so", load("stripped-x86_64.so").text],
    ]);
    const members = [
      ["app.apk", inner],
      ["libcrypto.a", load("libcrypto-x86_64.a").sealed],
    ];
    const path = save(gzipSync(await tar(members)), "tree.tgz");
    const { results } = await verify(path);
    expect(results.map((result) => [result.path.slice(path.length), result.status]).sort()).toEqual([
      ["!app.apk!lib/bad.so", "mismatch"],
      ["!app.apk!lib/good.so", "match"],
      ["!libcrypto.a!bcm.o", "match"],
    ]);
  });

  test("diff places a changed byte", async () => {
    const [comparison] = await diff(library.sealed, library.data);
    expect(comparison).toMatchObject({
      same: false,
      computed: { a: library.digest, b: library.tampered.data.fingerprint },
      bytesInside: 1,
      differences: [{ inside: true, range: "data", size: 1 }],
    });
  });

  test.each(["shared-aarch64-sha512.so", "static-aarch64-half"])("extract gives what %s hashes", async (file) => {
    const { sealed, digest } = load(file);
    const { bytes, hash, key } = await extract(sealed);
    expect(createHmac(hash, key).update(bytes).digest("hex")).toBe(digest);
  });

  test("inspect and the HTML report show the module and its finding", async () => {
    const [path, page] = [save(library.text), join(scratch(), "report.html")];
    expect((await incore("inspect", path)).stdout).toContain("BORINGSSL_bcm_rodata_start");
    expect((await incore("verify", path, "--html", page)).status).toBe(1);
    for (const text of ["boringssl", "fingerprint-mismatch", library.digest, library.tampered.text.fingerprint])
      expect(readFileSync(page, "utf8")).toContain(text);
  });
});
