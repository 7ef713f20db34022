// Each expected HMAC for version 1.0.1 is what that release's own `FipsStatus.calculateModuleHMAC` returned for the
// jar.
import { describe, expect, test } from "vitest";
import { audit, verify } from "../../src/index.ts";
import { codesOf, only } from "../support/commands.js";
import { zip } from "../support/containers.js";
import { asFolder, asTar, dockerSave } from "../support/trees.js";

const HMAC = {
  intact: "692c2e2adc510e0841ee2311d0eff5875798fad3a6a290db14223910f7e9a6a2",
  shaded: "eb63f7c123c274dce20dda2215656017b7da525972354b59f7461a68b7c25f73",
  changed: "e7877c1566766ba4f99728d6f36cd7874aa4752d1ea7dd71a7ec071376ca6460",
};
const entry = (name, text, claims) => [name, Buffer.from(text), claims];
const STATUS = "org/bouncycastle/crypto/fips/FipsStatus.class";
/** The two names beyond ASCII sort one way in UTF-16 and the other in UTF-8. One lacks the flag for UTF-8. */
const OTHER_CLASSES = [
  entry("org/bouncycastle/MARKER", ""),
  entry("org/bouncycastle/\uff21.class", "a", { flags: 0 }),
  entry("org/bouncycastle/\u{1f600}.class", "b"),
  entry("org/bouncycastle/a\\b.class", "c", { method: 0 }),
  entry("org/", ""),
];
const NEWER_JAVA = entry("META-INF/versions/9/X.class", "x");

function jar({ status = "status", version = "1.0.1", value = `${HMAC.intact}\n`, more = [NEWER_JAVA] } = {}) {
  const manifest = entry("META-INF/MANIFEST.MF", `Bundle-Version: ${version}\r\n`);
  const stored = value === null ? [] : [entry("META-INF/HMAC.SHA256", value)];
  return zip([entry(STATUS, status), ...OTHER_CLASSES, manifest, ...stored, ...more]);
}
const verdictOf = async (bytes) => {
  const result = await only(bytes);
  return [result.status, ...codesOf(result)].join(" ");
};

test("an intact jar matches, and is named", async () => {
  expect(await only(jar())).toMatchObject({
    scheme: "bouncy-castle",
    format: "jar",
    status: "match",
    computed: HMAC.intact,
    identity: { version: "1.0.1", kind: "module" },
    findings: [],
  });
});

test("a changed class is a mismatch", async () => {
  expect(await only(jar({ status: "Status" }))).toMatchObject({ status: "mismatch", computed: HMAC.changed });
});

test("a shaded jar fails, and the finding names a foreign entry", async () => {
  expect(await only(jar({ more: [entry("com/example/App.class", "app")] }))).toMatchObject({
    status: "mismatch",
    computed: HMAC.shaded,
    findings: [{ code: "shaded-jar", places: ["com/example/App.class"] }],
  });
});

test("a shaded jar has the module's version, and not that of the application's manifest", async () => {
  const info = "\0BouncyCastle Security Provider (FIPS edition) v1.0.1\x01";
  const more = [entry("org/bouncycastle/jcajce/provider/BouncyCastleFipsProvider.class", info)];
  expect((await only(jar({ version: "7.3.0", more }))).identity.version).toBe("1.0.1");
});

test.each([
  ["moved to another package", `shaded/${STATUS}`],
  ["moved to a package of another name", STATUS.replace("org/bouncycastle", "com/acme/bc")],
  ["unpacked into a war", `WEB-INF/classes/${STATUS}`],
])("classes that were %s do not pass", async (_, name) => {
  const result = await only(zip([entry(name, "status")]));
  expect([result.status, codesOf(result)[0]]).toEqual(["undetermined", "shaded-jar"]);
});

test("two entries with one name fail", async () => {
  const result = await only(jar({ more: [entry(STATUS, "status")] }));
  expect([result.status, result.computed, ...codesOf(result)]).toEqual(["mismatch", null, "shaded-jar"]);
});

test.each([
  ["in capitals, with a second line", `${HMAC.intact.toUpperCase()}\r\nx`, "match"],
  ["with blanks", ` ${HMAC.intact.replace("2c", " 2c")} \n`, "match"],
  ["after a byte order mark", `\ufeff${HMAC.intact}\n`, "unsealed never-sealed"],
  ["on the second line", `\n${HMAC.intact}`, "unsealed never-sealed"],
  ["missing", null, "unsealed never-sealed"],
])("a stored value that is %s", async (_, value, expected) => {
  expect(await verdictOf(jar({ value }))).toBe(expected);
});

describe("a version whose rule was only read", () => {
  test.each(["1.0.2.5", "2.0.0", "2.1.1", "3.0.0"])("%s matches, and a difference is undetermined", async (version) => {
    expect(await verdictOf(jar({ version, more: [] }))).toBe("match");
    expect(await verdictOf(jar({ version, more: [], status: "Status" }))).toBe("undetermined unknown-rule");
  });

  test.each([
    ["1.0.1", "module-info.class", false],
    ["1.0.2.5", "module-info.class", true],
    ["1.0.2.5", "META-INF/versions/9/X.class", true],
    ["2.0.0", "META-INF/versions/9/X.class", false],
    ["2.0.0", "META-INF/versions/9/module-info.class", true],
    ["2.0.0", "module-info.class", false],
    ["2.0.0", "META-INF/versions/9/OSGI-INF/MANIFEST.MF", false],
    ["2.1.1", "META-INF/versions/9/OSGI-INF/MANIFEST.MF", true],
    ["2.1.1", "META-INF/versions.txt", true],
    ["3.0.0", "META-INF/versions/9/X.class", false],
  ])("%s leaves out %s: %s", async (version, name, isLeftOut) => {
    expect((await only(jar({ version, more: [entry(name, "x")] }))).status === "match").toBe(isLeftOut);
  });
});

test("the jar is found in a war in a container image, and a later layer that deletes it is noted", async () => {
  const war = zip([["WEB-INF/lib/bc-fips.jar", jar(), { method: 0 }]]);
  const image = await dockerSave({ app: [{ "srv/app.war": war }, { "srv/.wh.app.war": "" }] });
  const { results } = await verify(await asTar(image));
  expect(results.map((it) => [it.path.split("!").at(-1), it.status, ...codesOf(it)])).toEqual([
    ["WEB-INF/lib/bc-fips.jar", "match", "hidden-by-layer"],
  ]);
});

test("a jar without the module has no result, and --scheme chooses", async () => {
  expect((await verify(zip([entry("org/bouncycastle/util/Arrays.class", "")]))).results).toEqual([]);
  expect((await verify(jar(), { scheme: "go" })).results).toEqual([]);
  expect((await verify(jar(), { scheme: "bouncy-castle" })).ok).toBe(true);
});

test.each([
  ["org/spongycastle/crypto/engines/AESEngine.class", ["Bouncy Castle"]],
  ["com/acme/bc/crypto/digests/GeneralDigest.class", ["Bouncy Castle"]],
  ["com/acme/crypto/engines/KeyEngine.class", []],
])("an audit of a jar with %s lists %j", async (name, expected) => {
  expect((await audit(zip([entry(name, "")]))).otherCrypto.map((found) => found.name)).toEqual(expected);
});

test("a copy that a later layer deletes is still listed, and said to be hidden", async () => {
  const ordinary = zip([entry("org/bouncycastle/crypto/engines/AESEngine.class", "")]);
  const image = await dockerSave({ app: [{ "bcprov.jar": ordinary }, { ".wh.bcprov.jar": "" }] });
  const { otherCrypto } = await audit(await asTar(image));
  expect(otherCrypto).toMatchObject([{ evidence: expect.stringContaining("a later layer") }]);
});

test("--trust proves only the same file, since Java also loads classes that the HMAC leaves out", async () => {
  const folder = asFolder({
    "same.jar": jar(),
    "unhashed.jar": jar({ more: [entry(NEWER_JAVA[0], "evil")] }),
    "resealed.jar": jar({ status: "Status", value: HMAC.changed }),
  });
  const { results } = await verify(folder, { trust: jar() });
  expect(results.map(({ status, provenance }) => `${status} ${provenance.status}`)).toEqual([
    "match differs",
    "match proved",
    "match undetermined",
  ]);
});
