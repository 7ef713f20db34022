import { createHmac } from "node:crypto";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { verify } from "../../src/index.ts";
import { codesOf, flipped, sampleBytes, save, sealedBytes } from "../support/commands.js";
import { tar, zip } from "../support/containers.js";
import { bytesOf, fingerprintOf, respelt, tampered, treeOf } from "../support/file-modules.js";

const LIBRARY = bytesOf("hmac-file.so");
const VALUE = fingerprintOf("hmac-file.so");
const NAME = "lib/libsample.so.1.2";
const USUAL_KEY = "orboDeJITITejsirpADONivirpUkvarP";
/** It neither holds a key nor looks for a sidecar, as with a library that another one checks. */
const PASSIVE = respelt(respelt(LIBRARY, USUAL_KEY, "x"), ".hmac\0", "x");
const hmacOf = (bytes, key = USUAL_KEY) => createHmac("sha256", key).update(bytes).digest("hex");
const listing = (value) =>
  `[global]\nformat-version = 1\n[libother.so.2]\nhmac = ${"0".repeat(64)}\n[libsample.so.1]\npath = /lib/libsample.so.1\nhmac = ${value}\n`;

const resultWith = async (bytes, ...sidecars) => (await verify(treeOf([[NAME, bytes], ...sidecars]))).results[0];

test.each([
  ["lib/.libsample.so.1.2.hmac", `${VALUE}\n`],
  ["lib/.libsample.so.1.hmac", VALUE],
])("%s holds its value", async (...sidecar) => {
  const result = await resultWith(LIBRARY, sidecar);
  expect(result).toMatchObject({ scheme: "hmac-file", status: "match", computed: VALUE, findings: [] });
  const { bytes, fingerprint } = tampered("hmac-file.so");
  expect(await resultWith(bytes, sidecar)).toMatchObject({
    status: "mismatch",
    computed: fingerprint,
    embedded: VALUE,
  });
});

test.each([
  ["lib/fipscheck/libsample.so.1.2.hmac", (value) => value],
  ["lib/libsample.so.1.2.hmac", (value) => value],
  ["lib/.gnutls.hmac", listing],
  ["lib/fipscheck/.libgnutls.so.30.hmac", listing],
])("%s is not where a library looks for its own, but another module may read it", async (path, contents) => {
  expect(codesOf(await resultWith(LIBRARY, [path, contents(VALUE)]))).toEqual(["no-companion"]);
  expect(await resultWith(PASSIVE, [path, contents(hmacOf(PASSIVE))])).toMatchObject({ status: "match", findings: [] });
});

test.each([
  [(value) => `${value.toUpperCase()}\n`, "unusual-sidecar", "unusual-sidecar"],
  [(value) => `${value}\r\n`, "rejected-sidecar", "unusual-sidecar"],
  [(value) => `${value}  libsample.so.1.2\n`, "rejected-sidecar", "unusual-sidecar"],
  [(value) => Buffer.from(`\ufeff${value}\r\n`, "utf16le"), "rejected-sidecar", "rejected-sidecar"],
])("form %# is never passed over, where the reader is not a known one", async (form, ofOwn, ofOther) => {
  const codesFor = async (bytes) => codesOf(await resultWith(bytes, ["lib/.libsample.so.1.hmac", form(hmacOf(bytes))]));
  expect([await codesFor(LIBRARY), await codesFor(PASSIVE)]).toEqual([[ofOwn], [ofOther]]);
});

test("the sidecar of another file or folder is not its own, so it is undetermined", async () => {
  const result = await resultWith(LIBRARY, ["lib/.libother.so.hmac", VALUE], [".libsample.so.1.hmac", VALUE]);
  expect([result.status, result.computed, codesOf(result)]).toEqual(["undetermined", VALUE, ["no-companion"]]);
});

test("a binary that claims to be a link in a zip file is still examined", async () => {
  const asLink = { mode: 0o120777 };
  const archive = zip([
    [NAME, LIBRARY, asLink],
    ["lib/.libsample.so.1.2.hmac", Buffer.from(VALUE), { mode: 0o100644 }],
    ["lib/.libsample.so.1.hmac", Buffer.from(".libsample.so.1.2.hmac"), asLink],
  ]);
  expect((await verify(archive)).results).toMatchObject([{ status: "match", findings: [] }]);
});

test("a library's own sidecar counts for it, whatever a list says", async () => {
  const stale = hmacOf("stale");
  const result = await resultWith(LIBRARY, ["lib/.gnutls.hmac", listing(VALUE)], ["lib/.libsample.so.1.hmac", stale]);
  expect(result).toMatchObject({ status: "mismatch", embedded: stale });
});

test.each([
  ["", "rejected-sidecar"],
  ["ab".repeat(64), "rejected-sidecar"],
])("a sidecar of %j is undetermined", async (text, code) => {
  const result = await resultWith(LIBRARY, ["lib/.libsample.so.1.hmac", text]);
  expect([result.status, codesOf(result)]).toEqual(["undetermined", [code]]);
});

describe("the key", () => {
  const statusWith = async (bytes, value) => (await resultWith(bytes, ["lib/.libsample.so.1.hmac", value])).status;

  test("a mismatch of a library that holds none says that the key may be another", async () => {
    const remedyFor = async (bytes) =>
      (await resultWith(bytes, ["lib/.libsample.so.1.hmac", hmacOf(bytes, "vendor")])).findings[0].remedy;
    expect(await remedyFor(PASSIVE)).toContain("--key");
    expect(await remedyFor(LIBRARY)).not.toContain("--key");
  });

  test("a library that holds one takes no other", async () => {
    expect(await statusWith(LIBRARY, hmacOf(LIBRARY, "ppaksykemnsecgtsttplmamstKMEs"))).toBe("mismatch");
  });

  test("one that is checked by another may have any usual key, and is no module without a sidecar", async () => {
    expect(await statusWith(PASSIVE, hmacOf(PASSIVE, "ppaksykemnsecgtsttplmamstKMEs"))).toBe("match");
    expect(await statusWith(flipped(PASSIVE, PASSIVE.length - 1), hmacOf(PASSIVE))).toBe("mismatch");
    expect((await verify(PASSIVE)).results).toMatchObject([{ status: "no-module" }]);
  });

  test("one that checks itself with a key of its own is not accused", async () => {
    const key = USUAL_KEY.toLowerCase();
    const own = respelt(LIBRARY, USUAL_KEY, key);
    const tree = treeOf([
      [NAME, own],
      ["lib/.libsample.so.1.hmac", hmacOf(own, key)],
    ]);
    expect((await verify(tree)).results).toMatchObject([
      { status: "undetermined", findings: [{ code: "unknown-key" }] },
    ]);
    expect((await verify(tree, { key: `text:${key}` })).ok).toBe(true);
  });
});

describe("in a container, with the sidecars last", async () => {
  const sealed = await sealedBytes("thumb.so");
  const archive = await tar([
    [NAME, PASSIVE],
    ["lib/libcrypto.so", sealed],
    ["lib/plain.so", PASSIVE.subarray()],
    ["lib/fipscheck/libsample.so.1.2.hmac", Buffer.from(hmacOf(PASSIVE))],
    ["lib/fipscheck/libcrypto.so.hmac", Buffer.from(hmacOf(sampleBytes("thumb.so")))],
  ]);

  test("each file is counted once, and one with a module of its own gets both results", async () => {
    const { results, summary } = await verify(archive);
    expect(results.map(({ path, scheme, status }) => [path.split("!")[1], scheme, status])).toEqual([
      ["lib/libcrypto.so", "openssl-fips", "match"],
      [NAME, "hmac-file", "match"],
      ["lib/libcrypto.so", "hmac-file", "mismatch"],
    ]);
    expect(summary).toMatchObject({ files: 5, notBinaries: 2, withoutModule: 1, modules: 3, passed: 2 });
  });

  test("a member that is named gets one result", async () => {
    const path = save(archive);
    expect((await verify(`${path}!${NAME}`)).results).toMatchObject([{ status: "match" }]);
    expect((await verify(`${path}!lib/plain.so`)).results).toMatchObject([{ status: "no-module" }]);
  });

  test("a trusted container has such modules too", async () => {
    const { results } = await verify(`${save(archive)}!${NAME}`, { trust: archive });
    expect(results).toMatchObject([{ provenance: { status: "proved" } }]);
  });
});

test.runIf(process.platform !== "win32")(
  "a library that is named by its link finds the link to its sidecar",
  async () => {
    const tree = treeOf([
      ["libsample.so.1.2", LIBRARY],
      [".libsample.so.1.2.hmac", VALUE],
    ]);
    symlinkSync("libsample.so.1.2", join(tree, "libsample.so.1"));
    symlinkSync(".libsample.so.1.2.hmac", join(tree, ".libsample.so.1.hmac"));
    expect((await verify(join(tree, "libsample.so.1"))).ok).toBe(true);
  },
);
