// The modules that keep their value in themselves. What is expected is what each sample printed when it was run.
import { createHmac } from "node:crypto";
import { describe, expect, test } from "vitest";
import { OWN_KEY } from "../../samples/file-modules/catalogue.js";
import { diff, embed, extract, inspect, verify } from "../../src/index.ts";
import { call, codesOf, flipped, holds, incore, only, save } from "../support/commands.js";
import { bytesOf, fingerprintOf, respelt, samples, tampered } from "../support/file-modules.js";

const SEALABLE = [
  ["provider-section.so", "openssl-provider", {}],
  ["libgcrypt-section.so", "libgcrypt", { key: `text:${OWN_KEY}` }],
  ["libgcrypt-note.so", "libgcrypt", {}],
  ["libgcrypt-note-ppc.so", "libgcrypt", {}],
];
const VERIFY_ONLY = [
  ["symcrypt.so", "symcrypt"],
  ["ciscossl.exe", "ciscossl"],
  ["samsung.so", "samsung-boringssl"],
];

describe.each(SEALABLE)("%s", (file, scheme, options) => {
  const computed = fingerprintOf(file);
  const sealed = async () => Buffer.from((await embed(bytesOf(file), options)).bytes);

  test("is unsealed, and sealing changes only its slot", async () => {
    const before = await only(bytesOf(file), options);
    expect(before).toMatchObject({ scheme, status: "unsealed", computed });
    const expected = bytesOf(file);
    expected.write(computed, before.slot.fileOffset, "hex");
    expect((await sealed()).equals(expected)).toBe(true);
    expect(await only(expected, options)).toMatchObject({ status: "match", findings: [] });
    expect((await embed(expected, options)).outcome).toBe("unchanged");
  });

  test("a changed byte is a mismatch, which diff places and --trust does not prove", async () => {
    const good = await sealed();
    const { bytes, fingerprint, offset } = tampered(file, good);
    expect(await only(bytes, options)).toMatchObject({ status: "mismatch", computed: fingerprint, embedded: computed });
    expect(await diff(good, bytes, options)).toMatchObject([
      { same: false, differences: [{ inside: true, range: "file", offset, symbol: "spare" }] },
    ]);
    const resealed = (await embed(bytes, options)).bytes;
    expect((await only(resealed, { ...options, trust: good })).provenance.status).toBe("differs");
    expect((await only(good, { ...options, trust: good })).provenance.status).toBe("proved");
  });

  test("extract gives what it hashes, and the load address does not matter", async () => {
    const { hash, key, bytes } = await extract(await sealed(), { ...options, base: 0x10000000n });
    expect(createHmac(hash, key).update(bytes).digest("hex")).toBe(computed);
  });
});

test("what follows the segments counts with a section, and not with a note", async () => {
  const extended = async (file) => only(Buffer.concat([(await embed(bytesOf(file))).bytes, Buffer.from("signature")]));
  expect((await extended("provider-section.so")).status).toBe("mismatch");
  expect((await extended("libgcrypt-note.so")).status).toBe("match");
});

test("a libgcrypt that has lost its note is undetermined, and one without the check is no module", async () => {
  const bytes = bytesOf("libgcrypt-note.so");
  const withoutNote = flipped(bytes, bytes.indexOf("FDO\0"));
  expect(await only(withoutNote)).toMatchObject({ status: "undetermined", version: "Libgcrypt 1.10.99" });
  expect((await only(respelt(withoutNote, "integrity check failed", "x"))).status).toBe("no-module");
});

test("--if-present does not pass over a module that a key would seal", async () => {
  const { outcome, results } = await embed(bytesOf("libgcrypt-section.so"), { ifPresent: true });
  expect([outcome, codesOf(results[0])]).toEqual(["refused", ["unknown-key"]]);
});

describe.each(VERIFY_ONLY)("%s", (file, scheme) => {
  test("is the one module in its file, and matches until a byte is changed", async () => {
    const computed = fingerprintOf(file);
    expect(await inspect(bytesOf(file))).toMatchObject([{ scheme, status: "match", computed, findings: [] }]);
    const { bytes, fingerprint } = tampered(file);
    expect(await only(bytes)).toMatchObject({ status: "mismatch", computed: fingerprint, embedded: computed });
  });

  test("is never written, and --if-present passes over it", async () => {
    const { bytes } = tampered(file);
    const path = save(bytes);
    const refused = await incore("embed", "--force", path);
    expect(refused).toMatchObject({ status: 1, stderr: expect.stringMatching(/^error\[verify-only\]/) });
    expect(await incore("embed", "--if-present", path)).toMatchObject({ status: 0, stderr: "" });
    expect(holds(path, bytes)).toBe(true);
  });
});

test.each([
  ["ciscossl.exe", "FOM 7.2", "FOM 8.0"],
  ["samsung.so", "BoringSSL v1.1", "BoringSSL v1.2"],
  ["samsung.so", "W1thout", "Without"],
])("%s with %j as %j is undetermined under its name, and not accused", async (file, old, text) => {
  const result = await only(respelt(bytesOf(file), old, text));
  expect([result.status, codesOf(result)]).toEqual(["undetermined", ["unknown-rule"]]);
  expect(result.version).toMatch(/CiscoSSL FOM 8\.0|Samsung BoringSSL/);
});

describe("SymCrypt", () => {
  const bytes = bytesOf("symcrypt.so");

  test("without its four symbols it is undetermined under its name", async () => {
    const renamed = Buffer.from(bytes.toString("latin1").replaceAll("VolatileFips", "OtherVersion"), "latin1");
    expect(await only(renamed)).toMatchObject({ scheme: "symcrypt", status: "undetermined", version: "SymCrypt" });
  });

  test("with the placeholder for its boundary it is unsealed", async () => {
    const { end } = (await only(bytes)).ranges.at(-1);
    const boundary = Buffer.alloc(8);
    boundary.writeBigUInt64LE(BigInt(end));
    const unsealed = Buffer.from(bytes);
    unsealed.writeBigUInt64LE(0x4badf00d8badf00dn, bytes.indexOf(boundary, bytes.indexOf("a key that each")));
    expect(await only(unsealed)).toMatchObject({ status: "unsealed", findings: [{ code: "never-sealed" }] });
  });
});

test.each(samples.map(({ file }) => file))(
  "the legacy commands keep to OpenSSL's module, and leave %s",
  async (file) => {
    const path = save(bytesOf(file));
    expect([(await call("incore", [path])).status, holds(path, bytesOf(file))]).toEqual([1, true]);
  },
);

test("one scheme can be chosen", async () => {
  expect((await verify(bytesOf("symcrypt.so"), { scheme: "libgcrypt" })).results).toMatchObject([{ scheme: null }]);
});
