// What each module calls itself, and what a scan names besides its modules.
import { join } from "node:path";
import { deflateSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { verify } from "../../src/index.ts";
import { asFolder, asTar, dockerSave, hmacOf, standIn, symlink } from "../support/trees.js";

const withSidecar = (name, bytes) => ({ [`lib/${name}`]: bytes, [`lib/.${name}.hmac`]: `${hmacOf(bytes)}\n` });
const GMP = withSidecar("libgmp.so.10", standIn("gmp"));

test.each([
  ["crypto", "libcrypto.so.1.1", "OpenSSL", "1.1.1g", "module"],
  ["crypto-1.0", "libcrypto.so.10", "OpenSSL", "1.0.2k", "module"],
  ["gnutls-3.6", "libgnutls.so.30", "GnuTLS", "3.6.14", "module"],
  ["gcrypt", "libgcrypt.so.20", "Libgcrypt", "1.8.5", "module"],
  ["gmp", "libgmp.so.10", "libgmp.so.10", null, "checked-file"],
])("%s", async (fixture, file, name, version, kind) => {
  const { results } = await verify(asFolder(withSidecar(file, standIn(fixture))));
  expect(results.map(({ identity }) => identity)).toEqual([{ name, version, kind }]);
});

describe("a sidecar file that nothing was checked against", () => {
  const namesIn = ({ unusedSidecars = [] }) => unusedSidecars.map((path) => path.split(/[/\\!]/).at(-1));
  const LEFT_BEHIND = {
    "lib/.libgone.so.1.hmac": `${"ab".repeat(32)}\n`,
    "lib/libsoftokn3.chk": Buffer.from("f1c50102", "hex"),
    "lib/fipsmodule.cnf": "[fips_sect]\nmodule-mac = AB\n",
    "lib/notes.chk": "not NSS's",
    "lib/openssl.cnf": "",
  };

  test("is named, and fails only with `strict`", async () => {
    for (const input of [asFolder({ ...GMP, ...LEFT_BEHIND }), await asTar({ ...GMP, ...LEFT_BEHIND })]) {
      const report = await verify(input);
      expect(namesIn(report).sort()).toEqual([".libgone.so.1.hmac", "fipsmodule.cnf", "libsoftokn3.chk"]);
      expect([report.ok, (await verify(input, { strict: true })).ok]).toEqual([true, false]);
    }
  });

  test("is not one that a binary uses, by any name", async () => {
    const tree = { ...GMP, "lib/fipscheck/libgmp.so.10.hmac": GMP["lib/.libgmp.so.10.hmac"] };
    expect(
      await verify(await asTar({ ...tree, "lib/.libgmp.so.hmac": symlink(".libgmp.so.10.hmac") }), { strict: true }),
    ).toMatchObject({ ok: true });
    const folder = asFolder(GMP);
    const named = [`${folder}/lib/./.libgmp.so.10.hmac`, join(folder, "lib/libgmp.so.10")];
    expect(await verify(named, { strict: true })).toMatchObject({ ok: true });
  });

  test("is not one that a later layer deletes, nor one of a scheme that was left out", async () => {
    const layers = [{ ...GMP, "lib/.old.hmac": "" }, { "lib/.wh..old.hmac": "" }];
    const hidden = await verify(await asTar(await dockerSave({ app: layers })), { strict: true });
    expect([hidden.ok, namesIn(hidden)]).toEqual([true, []]);
    expect(namesIn(await verify(asFolder(GMP), { scheme: "go" }))).toEqual([]);
  });
});

describe("a PyInstaller program", () => {
  const words = (...all) => Buffer.from(all.map((word) => word.toString(16).padStart(8, "0")).join(""), "hex");
  const packed = deflateSync(standIn("crypto"));
  const cookie = (length) => [
    Buffer.from("MEI\x0c\x0b\x0a\x0b\x0e"),
    words(length, packed.length, 0, 311),
    Buffer.alloc(64),
  ];
  const program = (length) => Buffer.concat([standIn("program"), packed, ...cookie(length)]);

  test("is named as not examined, in a folder or by itself", async () => {
    const folder = asFolder({ ...GMP, bundle: program(packed.length + 88) });
    for (const input of [folder, join(folder, "bundle")]) {
      const { ok, unopened, problems } = await verify(input, { strict: true });
      expect([ok, problems, unopened.map(({ format }) => format)]).toEqual([false, [], ["PyInstaller program"]]);
    }
  });

  test("is not a program that only holds the magic", async () => {
    expect((await verify(program(12345))).unopened).toEqual([]);
  });
});
