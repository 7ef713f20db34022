import { expect, test } from "vitest";
import { detectInJar } from "../../src/detectors/index.ts";

const ENGINE = "org/bouncycastle/crypto/engines/AESEngine.class";
const FIPS = "org/bouncycastle/crypto/fips/FipsAES.class";
const detect = (names, manifest = "", hasModule = false) => detectInJar({ names, manifest, hasModule });

test("the provider's jar is listed with its version", () => {
  expect(detect([ENGINE], "Bundle-SymbolicName: bcprov\r\nBundle-Version: 1.78.1\r\n")).toEqual([
    { name: "Bouncy Castle", version: "1.78.1", evidence: `it holds the class ${ENGINE}` },
  ]);
});

test("a relocated copy is listed, but not with the application's version", () => {
  const found = detect(["app/shaded/bouncycastle/crypto/digests/MD5Digest.class"], "Implementation-Version: 2.0\n");
  expect(found).toMatchObject([{ name: "Bouncy Castle", version: null }]);
});

test("the FIPS jar is not listed, unless ordinary classes were merged into it", () => {
  expect(detect([FIPS], "", true)).toEqual([]);
  expect(detect([FIPS, ENGINE], "", true)[0].evidence).toContain("not part of the FIPS module");
});

test("callers and sources are not copies", () => {
  expect(detect(["org/bouncycastle/cms/CMSSignedData.class", ENGINE.replace(".class", ".java")])).toEqual([]);
});
