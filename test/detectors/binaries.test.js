// The detectors' rules, on made-up images that hold only the strings and symbols in question.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { NeedleSet } from "../../formats/needle-set.ts";
import { DETECTOR_PATTERNS, detectInBinary } from "../../src/detectors/index.ts";
import { verifyInputs } from "../../src/operations/verify.ts";
import { patternMatchesIn } from "../../src/schemes/pattern-matches.ts";
import { madeUpImage, symbolTables } from "../examine/made-up-module.js";
import { root } from "../support/commands.js";

const needles = new NeedleSet(DETECTOR_PATTERNS);

function imageWith(strings, { defines = [], soname, ...members } = {}) {
  return madeUpImage({
    contents: { 4096: Buffer.from(`\0${strings.join("\0")}\0`, "latin1") },
    symbolTables: symbolTables(...defines.map((name) => [name, 0x100])),
    linkage: () => ({ soname: () => soname }),
    ...members,
  });
}

function detect(strings, { schemes = [], ...options } = {}) {
  const image = imageWith(strings, options);
  const modules = schemes.map((scheme) => ({ scheme }));
  return detectInBinary({ image, patternMatches: patternMatchesIn(image, () => needles), modules });
}

const listed = (...args) => detect(...args).map(({ name, version }) => (version ? `${name} ${version}` : name));

const OLD_ASSERTION = "%s(%d): OpenSSL internal error, assertion failed: %s\n";
const OPENSSL_1_0 = ["SHA1 part of OpenSSL 1.0.2u  20 Dec 2019", OLD_ASSERTION, "OpenSSL DH Method"];
const OPENSSL_CORE = ["%s:%d: OpenSSL internal error: %s\n", "crypto/evp/digest.c"];
const OPENSSL_1_1 = [...OPENSSL_CORE, "OpenSSL 1.1.1w  11 Sep 2023"];
const OPENSSL_3 = [...OPENSSL_CORE, "OpenSSL Default Provider", "OpenSSL 3.2.1 30 Jan 2024"];
const LIBRESSL = [OLD_ASSERTION, "OpenSSL DH Method", "CRYPTO_internal", "LibreSSL 3.8.2"];
const BORINGSSL = [
  "crypto/fipsmodule/digest/digest.cc.inc",
  "OPENSSL_internal",
  "OpenSSL 1.1.1 (compatible; BoringSSL)",
];
const AWS_LC = ["crypto/fipsmodule/digest/digest.c", "OPENSSL_internal", "OpenSSL RSA method", "AWS-LC 1.30.1"];
const WOLFSSL = ["mp_exptmod error state", "wolfcrypt/src/asn.c", "wolfSSL 5.7.0"];
const MBED_TLS = ["Generic EC key", "  ENTROPY test: ", "Mbed TLS 3.6.0"];
const LIBGCRYPT = ["\n\nThis is Libgcrypt 1.10.3 - The GNU Crypto Library\n", "Libgcrypt terminated the application"];
const LIBSODIUM = ["LibsodiumDRGxyz", "sysrandom", "1.0.19"];
const RING = ["/cargo/ring-0.17.8/src/aead/aes.rsnext string", "GHASH for x86_64, CRYPTOGAMS by <appro@openssl.org>"];
const GO = ["runtime.goexit", "go1.21.3", "crypto/sha256.block", "vendor/golang.org/x/crypto/chacha20.HChaCha20"];
const X_CRYPTO = ["golang.org/x/crypto/blake2b.(*digest).Sum", "\ndep\tgolang.org/x/crypto\tv0.21.0\th1:x=\n"];
const GO_CRYPTO = "Go standard library crypto go1.21.3";

describe("a copy is listed under its own name alone", () => {
  test.each([
    ["OpenSSL 1.0.2u", OPENSSL_1_0],
    ["OpenSSL 1.1.1w", OPENSSL_1_1],
    ["OpenSSL 3.2.1", OPENSSL_3],
    ["OpenSSL 3.0.7", [...OPENSSL_CORE, "OpenSSL Default Provider", "openssl-version", "3.0.7"]],
    ["OpenSSL", ["%s:%d: OpenSSL internal error: %s\n", "crypto\\evp\\digest.c"]],
    ["LibreSSL 3.8.2", LIBRESSL],
    ["BoringSSL", BORINGSSL],
    ["AWS-LC 1.30.1", AWS_LC],
    ["AWS-LC", ["/aws-lc/crypto/fipsmodule/digest/digest.c", "/aws-lc/crypto/fipsmodule/cipher/e_aes.c"]],
    ["wolfSSL 5.7.0", WOLFSSL],
    ["Mbed TLS 3.6.0", MBED_TLS],
    ["libgcrypt 1.10.3", LIBGCRYPT],
    ["libsodium", LIBSODIUM],
    ["ring 0.17.8", RING],
    ["ring 0.16.20", ["C:\\cargo\\ring-0.16.20\\src\\digest.rs"]],
    ["ring", ["vendor/ring/src/hmac.rs"]],
    [GO_CRYPTO, GO],
  ])("%s", (name, strings) => expect(listed(strings)).toEqual([name]));

  test("by a function that it defines", () => {
    expect(detect([], { defines: ["mbedtls_sha256_update"] })).toEqual([
      { name: "Mbed TLS", version: null, evidence: "it defines the library's function mbedtls_sha256_update" },
    ]);
  });

  test("Go before 1.18, whose build information points to the version", () => {
    const pointer = (value) => Buffer.from(new BigUint64Array([BigInt(value)]).buffer).toString("latin1");
    const header = 4097; // After the NUL that precedes the strings.
    const buildInfo = `\xff Go buildinf:\x08\0${pointer(header + 24)}${pointer(header + 40)}${pointer(8)}go1.15.8next`;
    const segments = [{ address: 0, size: 0x4000, flags: "rw" }];
    const strings = [buildInfo, "runtime.goexit", "crypto/md5.Sum"];
    expect(listed(strings, { segments })).toEqual(["Go standard library crypto go1.15.8"]);
  });

  test("several in one file", () => {
    const strings = [...OPENSSL_3, ...OPENSSL_1_0, ...AWS_LC, ...RING, "/ring-0.16.20/src/rsa/signing.rs"];
    expect(listed(strings)).toEqual([
      "OpenSSL 3.2.1",
      "OpenSSL 1.0.2u",
      "AWS-LC 1.30.1",
      "ring 0.17.8",
      "ring 0.16.20",
    ]);
  });
});

describe("a version is never guessed", () => {
  test("two banners that disagree", () => {
    expect(listed([...OPENSSL_1_1, "OpenSSL 1.1.1k  25 Mar 2021"])).toEqual(["OpenSSL"]);
  });

  test("libsodium's bare number needs the function that returns it", () => {
    expect(listed(LIBSODIUM, { defines: ["sodium_version_string"] })).toEqual(["libsodium 1.0.19"]);
  });

  test("a Go module that was replaced", () => {
    const strings = ["runtime.goexit", X_CRYPTO[0], `${X_CRYPTO[1]}=>\t../fork\t(devel)\n`];
    expect(listed(strings)).toEqual(["golang.org/x/crypto"]);
  });
});

describe("a mention is not a copy", () => {
  test.each([
    ["banners", ["OpenSSL 3.2.1 30 Jan 2024", "LibreSSL 3.8.2", "AWS-LC 1.30.1", "wolfSSL 5.7.0", "Mbed TLS 3.6.0"]],
    ["a provider's name", ["OpenSSL Default Provider", "OpenSSL 3.2.1 30 Jan 2024"]],
    ["one error string of each", ["OPENSSL_internal", "CRYPTO_internal", "mp_exptmod error state", "sysrandom"]],
    ["libssl 1.0", ["TLSv1 part of OpenSSL 1.0.2u  20 Dec 2019"]],
    ["other crates", ["/iri-string-0.7.9/src/digest.rs", "/ring-0.17.8/Cargo.toml", "/ring/src/buffer.rs"]],
    ["Go's names outside a Go program", GO.slice(1)],
    ["Go's packages without code", ["runtime.goexit", "crypto/sha256", "crypto/md5.init", "crypto/aes/block.go"]],
    ["another Go module's package", ["runtime.goexit", "example.com/crypto/sha256.Sum"]],
    ["a parser from x/crypto", ["runtime.goexit", "golang.org/x/crypto/cryptobyte.NewBuilder", X_CRYPTO[1]]],
  ])("%s", (_, strings) => expect(listed(strings)).toEqual([]));

  const folder = join(root, "src/detectors");
  test.each(readdirSync(folder))("our own %s, as the single executable embeds it", (name) => {
    expect(listed([readFileSync(join(folder, name), "latin1")])).toEqual([]);
  });

  test("LibreSSL's banner in a program that has OpenSSL", () => {
    expect(listed([...OPENSSL_3, "LibreSSL 3.8.2"])).toEqual(["OpenSSL 3.2.1"]);
  });
});

describe("the library around a module", () => {
  test.each([
    ["openssl-fips", OPENSSL_1_0],
    ["ciscossl", OPENSSL_1_1],
    ["openssl-provider", OPENSSL_CORE],
    ["boringssl", BORINGSSL],
    ["boringssl", AWS_LC],
    ["wolfcrypt", WOLFSSL],
    ["libgcrypt", LIBGCRYPT],
    ["go", GO],
    ["boringssl", [...GO, "crypto/internal/boring._Cfunc__goboringcrypto_SHA256_Init"]],
    ["hmac-file", OPENSSL_1_1, "libcrypto.so.1.1"],
    ["hmac-file", LIBGCRYPT, "libgcrypt.so.20"],
  ])("of %s is not listed, but an unrelated one is", (scheme, strings, soname) => {
    expect(listed(strings, { soname })).toHaveLength(1);
    expect(listed([...strings, ...RING], { schemes: [scheme], soname })).toEqual(["ring 0.17.8"]);
  });

  test.each([
    ["OpenSSL 1.1.1w", "openssl-fips", OPENSSL_1_1],
    ["OpenSSL 3.2.1", "openssl-provider", OPENSSL_3],
    ["OpenSSL 1.1.1w", "hmac-file", OPENSSL_1_1],
    ["golang.org/x/crypto v0.21.0", "go", [...GO, ...X_CRYPTO]],
    [GO_CRYPTO, "boringssl", GO],
  ])("%s is not around a module of %s", (name, scheme, strings) => {
    expect(listed(strings, { schemes: [scheme] })).toEqual([name]);
  });
});

describe("one member stands for a static library", () => {
  const inObject = (strings, ...defines) => listed(strings, { kind: "object", defines });

  test("the others are not listed", () => {
    expect(inObject([...OPENSSL_3, ...WOLFSSL, ...RING, "OPENSSL_internal", "rsa/padding.c"])).toEqual([]);
  });

  test("cversion.o, unless the build has a canister", () => {
    expect(inObject(["LibreSSL 3.8.2"], "SSLeay_version")).toEqual(["LibreSSL 3.8.2"]);
    expect(inObject(["OpenSSL 1.0.2u  20 Dec 2019"], "SSLeay_version")).toEqual(["OpenSSL 1.0.2u"]);
    expect(inObject(["OpenSSL 1.0.2u-fips  20 Dec 2019"], "SSLeay_version")).toEqual([]);
  });

  test("bcm.o", () => expect(inObject(BORINGSSL)).toEqual(["BoringSSL"]));

  test("wolfSSL's ssl.o, unless it calls the module", () => {
    expect(inObject(["wolfSSL 5.7.0"], "wolfSSL_Init")).toEqual(["wolfSSL 5.7.0"]);
    expect(inObject(["wolfSSL 5.7.0", "wc_InitRng_fips"], "wolfSSL_Init")).toEqual([]);
  });
});

test("an audit reports what the detectors find, with the evidence", async () => {
  const { source } = imageWith(WOLFSSL);
  const { otherCrypto } = await verifyInputs([source.read(0, source.size)], { isAudit: true });
  const evidence = `it holds strings of the library's own code, such as "mp_exptmod error state" and "wolfcrypt/src/asn.c"`;
  expect(otherCrypto).toMatchObject([{ name: "wolfSSL", version: "5.7.0", evidence }]);
});
