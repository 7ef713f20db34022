import { createHmac } from "node:crypto";
import { chmodSync, existsSync, readdirSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { OWN_KEY } from "../../samples/file-modules/catalogue.js";
import { embed, verify } from "../../src/index.ts";
import { codesOf, holds, incore, incoreJson, save, scratch } from "../support/commands.js";
import { tar, zip } from "../support/containers.js";
import { bytesOf, fingerprintOf, respelt, samplePath, tampered, treeOf } from "../support/file-modules.js";

const PROVIDER = bytesOf("provider.so");
const VALUE = fingerprintOf("provider.so");
const STALE = "00".repeat(31).concat("01");
const pairs = (digits) => digits.toUpperCase().match(/../g).join(":");
const configWith = (digits) => `[fips_sect]\nactivate = 1\nmodule-mac = ${pairs(digits)}\n`;
const HEAD = "openssl_conf = init\n[init]\nproviders = list\n[list]\nfips = fips_sect\n";
const STATUS = "install-status = INSTALL_SELF_TEST_KATS_RUN";
const USUAL_KEY = Buffer.from("f4556650ac31d35461610bac4ed81b1a181b2d8a43ea2854cbae22ca74560813", "hex");
/** What `openssl fipsinstall` writes for that status. */
const INSTALL_MAC = `install-mac = ${pairs("419c38c28f5909432caa2f58362dd904f96c568b09e0183a2ed6cc690504e111")}`;
const utf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le");
const onPosix = process.platform !== "win32";

const withConfig = async (contents) =>
  (await verify(samplePath("provider.so"), { config: save(contents, "any name") })).results[0];

describe("finding the config", () => {
  const files = [
    ["usr/lib/ossl-modules/fips.so", PROVIDER],
    ["usr/ssl/fipsmodule.cnf", configWith(VALUE)],
    ["etc/fipsmodule.cnf", configWith(STALE)],
  ];
  const members = files.map(([name, contents]) => [name, Buffer.from(contents)]);

  test("with none, it gives the computed value and is undetermined", async () => {
    const { exit, results } = await incoreJson("verify", samplePath("provider.so"));
    expect([exit, codesOf(results[0])]).toEqual([1, ["no-companion"]]);
    expect(results).toMatchObject([{ scheme: "openssl-provider", status: "undetermined", computed: VALUE }]);
    expect(results[0].version).toBe("Sample FIPS Provider 3.0.99");
  });

  test.each([
    ["a folder", () => treeOf(files)],
    ["a zip file", () => save(zip(members))],
    ["a tar file, after the provider", async () => save(gzipSync(await tar(members)))],
    ["a tar file, before it", async () => save(await tar(members.toReversed()))],
  ])("the nearest one counts, in %s", async (_, make) => {
    const { ok, results, summary } = await verify(await make());
    expect(results).toMatchObject([{ status: "match", embedded: VALUE, findings: [] }]);
    expect(results[0].details.companion).toMatch(/usr.ssl.fipsmodule\.cnf$/);
    expect({ ok, ...summary }).toMatchObject({ ok: true, files: 3, modules: 1, notBinaries: 2, withoutModule: 0 });
  });

  test("a member that is named finds its container's config, and so do bytes", async () => {
    const archive = await tar(members);
    expect((await verify(`${save(archive)}!${files[0][0]}`)).results).toMatchObject([{ status: "match" }]);
    expect((await verify(archive)).results).toMatchObject([{ status: "match" }]);
  });

  test("a file that is named looks beside itself and among the other paths, and never above", async () => {
    const tree = treeOf([...files, ["usr/lib/fipsmodule.cnf", configWith(VALUE)], ["usr/ssl/fips.so", PROVIDER]]);
    const statusOf = async (...paths) => (await verify(paths.map((path) => join(tree, path)))).results[0].status;
    expect(await statusOf("usr/ssl/fips.so")).toBe("match");
    expect(await statusOf(files[0][0])).toBe("undetermined");
    expect(await statusOf("usr/lib/ossl-modules")).toBe("undetermined");
    expect(await statusOf(files[0][0], files[1][0])).toBe("match");
  });

  test.runIf(onPosix)("a link out of the tree is not followed", async () => {
    const tree = treeOf([["fips.so", PROVIDER]]);
    symlinkSync(save(configWith(VALUE)), join(tree, "fipsmodule.cnf"));
    const { results } = await verify([tree, join(tree, "fips.so")]);
    expect(results.map(({ status }) => status)).toEqual(["undetermined", "undetermined"]);
  });

  test("a changed provider is a mismatch, unless the config may be another's", async () => {
    const { bytes, fingerprint } = tampered("provider.so");
    const alone = [
      ["opt/fips.so", bytes],
      ["etc/fipsmodule.cnf", configWith(VALUE)],
    ];
    const { results } = await verify(treeOf(alone));
    expect(results).toMatchObject([{ status: "mismatch", computed: fingerprint, embedded: VALUE }]);
    expect(codesOf(results[0])).toEqual(["fingerprint-mismatch"]);
    const both = await verify(treeOf([...alone, ["usr/fips.so", PROVIDER]]));
    expect(both.results.map(({ status }) => status)).toEqual(["undetermined", "match"]);
  });

  test("two configs that are as near and disagree settle nothing", async () => {
    const [result] = (await verify(treeOf([["lib/fips.so", PROVIDER], ...files.slice(1)]))).results;
    expect(result).toMatchObject({ status: "undetermined", findings: [{ code: "no-companion" }] });
    expect(result.findings[0].places).toHaveLength(2);
  });

  test("a config that is named and missing is an error", async () => {
    const { status, stderr } = await incore("verify", samplePath("provider.so"), "--config", join(scratch(), "none"));
    expect([status, stderr]).toEqual([2, expect.stringMatching(/cannot read .*none/)]);
  });
});

describe("starting from openssl.cnf", () => {
  const provider = ["usr/lib/ossl-modules/fips.so", PROVIDER];
  const main = (text) => ["etc/ssl/openssl.cnf", HEAD + text];
  const near = (value) => ["usr/lib/fipsmodule.cnf", configWith(value)];
  const asMembers = (files) => files.map(([name, contents]) => [name, Buffer.from(contents)]);
  const chain = [main(".include /etc/first"), ["etc/first", ".include /etc/d"], ["etc/d/a.conf", configWith(VALUE)]];
  const naming = (key, path) => main(`${configWith(VALUE)}${key} = ${path}`);

  test.each([
    ["includes of any name are followed", chain, "match", []],
    [
      "it counts before a file that it does not use",
      [main(configWith(STALE)), near(VALUE)],
      "mismatch",
      ["fingerprint-mismatch"],
    ],
    ["it does not count without the provider", [["etc/ssl/openssl.cnf", "a = $b"], near(VALUE)], "match", []],
    ["a missing include is passed over", [main(`${configWith(VALUE)}.include /etc/none`)], "match", []],
    ["unless it had the section", [main(".include /etc/none"), near(VALUE)], "undetermined", ["rejected-sidecar"]],
    ["the tree may not be the root", [main(`${configWith(VALUE)}.include /opt/a`)], "undetermined", ["no-companion"]],
    ["a folder's order is unknown", [...chain, ["etc/d/0.cnf", configWith(STALE)]], "undetermined", ["no-companion"]],
    ["a loop ends", [main(`${configWith(VALUE)}.include /etc/ssl/openssl.cnf`)], "undetermined", ["no-companion"]],
    ["module names the provider", [naming("module", `/${provider[0]}`)], "match", []],
    ["module names a copy", [naming("module", "/etc/copy"), ["etc/copy", PROVIDER]], "match", []],
    ["module names nothing", [naming("module", "/usr/none.so")], "match", ["rejected-sidecar"]],
    [
      "module-filename names another file",
      [naming("module-filename", "/etc/ssl/openssl.cnf")],
      "match",
      ["rejected-sidecar"],
    ],
  ])("%s", async (_, configs, status, codes) => {
    const files = [provider, ...configs];
    for (const input of [treeOf(files), gzipSync(await tar(asMembers(files)))]) {
      const [result] = (await verify(input)).results;
      expect([result.status, codesOf(result)]).toEqual([status, codes]);
    }
  });

  test("--config finds includes in its own container, or else in the provider's tree", async () => {
    const member = `${save(await tar(asMembers(chain)))}!${chain[0][0]}`;
    expect((await verify(PROVIDER, { config: member })).ok).toBe(true);
    expect((await verify(treeOf([provider, ...chain]), { config: save(chain[0][1]) })).ok).toBe(true);
  });

  test.each([
    ["activate = 1\nmodule-mac = to do", []],
    [".include relative.cnf", []],
    [`activate = 1\n${STATUS}`, ["rejected-sidecar"]],
    ["STRAY LINE", ["rejected-sidecar"]],
    ["activate = 1\nsecurity-checks = 0", ["security-checks-off"]],
  ])("a provider that holds its own value is judged by the other keys: %j", async (lines, codes) => {
    const sealed = save(bytesOf("provider-section.so"));
    await embed(sealed);
    const files = [[provider[0], readFileSync(sealed)], main(`[fips_sect]\n${lines}`)];
    for (const input of [treeOf(files), await tar(asMembers(files))]) {
      const { results } = await verify(input);
      expect(results.map((result) => [result.status, codesOf(result)])).toEqual([["match", codes]]);
    }
  });

  test("a program's own provider keeps its own config", async () => {
    const { bytes, fingerprint } = tampered("provider.so");
    const own = [
      ["opt/app/fips.so", bytes],
      ["opt/app/fipsmodule.cnf", configWith(fingerprint)],
    ];
    const { results } = await verify(treeOf([provider, main(configWith(VALUE)), ...own]));
    expect(results.map(({ status }) => status)).toEqual(["match", "match"]);
  });
});

test("an APK's providers are paired with their configs by ABI", async () => {
  const { bytes, fingerprint } = tampered("provider.so");
  const statuses = async (configs) => {
    const assets = Object.entries(configs).map(([abi, value]) => [
      `assets/${abi}/fipsmodule.cnf`,
      Buffer.from(configWith(value)),
    ]);
    const { results } = await verify(
      zip([["lib/x86/libfips.so", PROVIDER], ["lib/x86_64/libfips.so", bytes], ...assets]),
    );
    return results.map(({ status }) => status);
  };
  expect(await statuses({ x86: VALUE, x86_64: fingerprint })).toEqual(["match", "match"]);
  expect(await statuses({ x86: fingerprint, x86_64: VALUE })).toEqual(["mismatch", "mismatch"]);
  expect(await statuses({ x86_64: VALUE })).toEqual(["undetermined", "mismatch"]);
});

describe("--module-mac", () => {
  test("it stands in the place of any config", async () => {
    const tree = treeOf([
      ["fips.so", PROVIDER],
      ["fipsmodule.cnf", configWith(STALE)],
    ]);
    expect((await incore("verify", tree, "--module-mac", pairs(VALUE))).status).toBe(0);
    expect((await verify(PROVIDER, { moduleMac: VALUE })).results).toMatchObject([{ status: "match", findings: [] }]);
    expect((await verify(tampered("provider.so").bytes, { moduleMac: VALUE })).results).toMatchObject([
      { status: "mismatch" },
    ]);
  });

  test.each([[[VALUE.slice(2)]], [[VALUE, "--config", "any.cnf"]]])("%j is bad usage", async (args) => {
    const { status, stderr } = await incore("verify", samplePath("provider.so"), "--module-mac", ...args);
    expect([status, stderr]).toEqual([2, expect.stringContaining("--module-mac")]);
  });
});

describe("reading it", () => {
  const line = `module-mac = ${pairs(VALUE)}`;

  test.each([
    ["plain lower case", `module-mac=${VALUE}`],
    ["CRLF", `[fips_sect]\r\n${line}\r\n`],
    ["a comment in another code page", Buffer.from(`# r\xe9vis\xe9\n\t${line}  # yes\n`, "latin1")],
    ["an old value in a comment", `#module-mac = ${STALE}\n${line}\n# module-mac = ${STALE}\n`],
    ["a later line that overrides", `[fips_sect]\nmodule-mac = ${STALE}\nfips_sect::${line}\n`],
    ["a variable", `mac = ${VALUE}\n[fips_sect]\nmodule-mac = $(mac)\n`],
    ["the environment, where it does not matter", `HOME = .\nRANDFILE = $ENV::HOME/.rnd\n${line}\n`],
    ["quotes", `module-mac = "${pairs(VALUE)}"`],
    ["a joined line", `module-mac = ${VALUE.slice(0, 20)}\\\n${VALUE.slice(20)}\n`],
    ["a longer name", `${line}\nold-module-mac = ${STALE}\nmodule-mac2 = ${STALE}`],
  ])("%s", async (_, contents) => {
    expect(await withConfig(contents)).toMatchObject({ status: "match", findings: [] });
  });

  test.each([
    ["UTF-16", utf16(configWith(VALUE)), "odd-config", /line 1: .*UTF-16/],
    ["UTF-16, big-endian", utf16(configWith(VALUE)).swap16(), "odd-config", /line 1: .*UTF-16/],
    ["capitals", configWith(VALUE).toUpperCase(), "odd-config", /line 3: .*capitals/],
    ["CR alone", configWith(VALUE).replaceAll("\n", "\r"), "odd-config", /line 1: .*CR alone/],
    ["a mark", `\ufeff${configWith(VALUE)}`, "rejected-sidecar", /line 1: .*byte-order mark/],
    ["a stray line", `a = \\\n1\n${line}\nINSTALL PASSED`, "rejected-sidecar", /line 4: .*name = value/],
    ["an unset variable", `${HEAD}${configWith(VALUE)}a = $b`, "rejected-sidecar", /line 9: .*\$b has no value/],
    ["another section", `${HEAD}[fips_sect]\nactivate=1\n[b]\n${line}`, "rejected-sidecar", /line 9: .* is in \[b\]/],
    ["a late openssl_conf", configWith(VALUE) + HEAD, "rejected-sidecar", /line 4: openssl_conf is in the section/],
    ["no entry", HEAD.replace("fips =", "#") + configWith(VALUE), "rejected-sidecar", /line 1: .*no list of providers/],
  ])("%s is an error that names the line and the cause", async (_, contents, code, message) => {
    const { findings } = await withConfig(contents);
    expect(findings[0]).toMatchObject({ code, severity: "error", message: expect.stringMatching(message) });
  });

  test.each([
    ["security checks off", `${configWith(VALUE)}security-checks = 0`, "security-checks-off"],
    ["conditional errors off", `${configWith(VALUE)}conditional-errors = 0`, "security-checks-off"],
    ["no activate", `${HEAD}[fips_sect]\n${line}`, "provider-not-activated"],
    ["a program's own key", HEAD.replace("openssl", "nodejs") + configWith(VALUE), "provider-not-activated"],
  ])("one with %s passes with a warning", async (_, contents, code) => {
    expect(await withConfig(contents)).toMatchObject({ status: "match", findings: [{ code, severity: "warning" }] });
  });

  test.each([
    ["3.0", `${STATUS}\n${INSTALL_MAC}`, []],
    ["3.0", "install-mac = 00", []],
    ["3.0", STATUS, ["rejected-sidecar"]],
    ["3.0", `${STATUS}\ninstall-mac = ${STALE}`, ["rejected-sidecar"]],
    ["3.0", "security-checks = yes", []],
    ["3.1", STATUS, ["no-companion"]],
    ["3.1", "security-checks = yes", ["no-companion"]],
    ["3.5", STATUS, []],
    ["3.5", "security-checks = yes", ["rejected-sidecar"]],
    ["3.5", "activate = maybe", ["rejected-sidecar"]],
  ])("a %s provider, given %j", async (version, lines, codes) => {
    const provider = respelt(PROVIDER, "3.0.99", version);
    const value = createHmac("sha256", USUAL_KEY).update(provider).digest("hex");
    const { ok, results } = await verify(provider, { config: save(configWith(value) + lines) });
    expect([ok, codesOf(results[0])]).toEqual([codes.length === 0, codes]);
  });

  test.each([
    ["no value", "[fips_sect]\nactivate = 1\n", "unsealed", ["never-sealed"]],
    ["words for a value", "module-mac = to do\n", "unsealed", ["odd-config", "never-sealed"]],
    ["a short value", `module-mac = ${VALUE.slice(2)}`, "mismatch", ["fingerprint-mismatch"]],
    ["a variable", "module-mac = $ENV::MAC\n", "undetermined", ["no-companion"]],
    [
      "a variable that the environment overrides",
      `M = ${VALUE}\nmodule-mac = $ENV::M`,
      "undetermined",
      ["no-companion"],
    ],
    ["an include outside its folder", `${line}\n.include /elsewhere/a.cnf\n`, "undetermined", ["no-companion"]],
    ["a misspelt openssl_conf", HEAD.replace("ss", "s") + configWith(VALUE), "undetermined", ["no-companion"]],
    ["too many settings", `${line}\n${"a = 1\n".repeat(6000)}`, "undetermined", ["no-companion"]],
    ["an include", "[fips_sect]\n.include fipsmodule.cnf\n", "undetermined", ["no-companion"]],
    ["two providers", `[a]\n${line}\n[b]\nmodule-mac = ${STALE}\n`, "undetermined", ["no-companion"]],
  ])("one with %s does not pass", async (_, contents, status, codes) => {
    const result = await withConfig(contents);
    expect([result.status, codesOf(result)]).toEqual([status, codes]);
  });
});

describe("sealing", () => {
  const seal = (config, ...flags) => incore("embed", save(PROVIDER), "--config", config, ...flags);

  test("it makes a minimal config, warns, and leaves the provider and its folder alone", async () => {
    const tree = treeOf([
      ["fips.so", PROVIDER],
      ["fipsmodule.cnf", configWith(STALE)],
    ]);
    const config = join(scratch(), "new.cnf");
    const { status, stdout, stderr } = await incore("embed", join(tree, "fips.so"), "--config", config);
    expect([status, stdout]).toEqual([0, expect.stringContaining(`wrote the fingerprint to ${config}`)]);
    expect(stderr).toMatch(/warning\[config-not-installed\][\s\S]*Security Policy may require `openssl fipsinstall`/);
    expect(readFileSync(config, "utf8")).toBe(
      `[fips_sect]\nactivate = 1\ninstall-version = 1\nmodule-mac = ${pairs(VALUE)}\n`,
    );
    expect(readdirSync(tree).map((name) => readFileSync(join(tree, name)))).toEqual([
      PROVIDER,
      Buffer.from(configWith(STALE)),
    ]);
  });

  const kept = (value) => `# r\xe9vis\xe9\r\n[fips_sect]\r\n  module-mac\t=${value} # ours\r\ninstall-mac = 41:9C\r\n`;
  test.each([
    ["a code page and CRLF", (value) => Buffer.from(kept(value), "latin1")],
    ["a main config with a mark", (value) => Buffer.from(`\ufeff${HEAD}${kept(value)}activate = 1\n`)],
    ["a continued line", (value) => Buffer.from(kept(`\\\n  ${value}`))],
  ])("only the value changes, in %s", async (_, encoded) => {
    const config = save(encoded("stale"));
    chmodSync(config, 0o640);
    const { mode } = statSync(config);
    const { outcome, results } = await embed(save(PROVIDER), { config });
    expect(readFileSync(config)).toEqual(encoded(pairs(VALUE)));
    expect([outcome, statSync(config).mode]).toEqual(["sealed", mode]);
    expect(results).toMatchObject([{ status: "match", seal: { edits: [{ path: config }] } }]);
    expect((await embed(save(PROVIDER), { config })).outcome).toBe("unchanged");
  });

  test("a section without the value gets it, and a claim that self-tests ran is pointed out", async () => {
    const config = save(`[other]\n[fips_sect]\n${STATUS}\n${INSTALL_MAC}\n`);
    expect((await seal(config)).stderr).toMatch(/skips its self-tests/);
    expect(readFileSync(config, "utf8")).toBe(
      `[other]\n[fips_sect]\nmodule-mac = ${pairs(VALUE)}\n${STATUS}\n${INSTALL_MAC}\n`,
    );
  });

  test.each([
    ["some other text", Buffer.from("int main(void) {}\n")],
    ["UTF-16", utf16(configWith(STALE))],
    ["a byte-order mark", Buffer.from(`\ufeff${configWith(STALE)}`)],
    ["a stray line", Buffer.from(`${configWith(VALUE)}INSTALL PASSED\n`)],
    ["a file that starts with NUL", Buffer.from("\0\n")],
    ["a NUL in the value", Buffer.from("module-mac =\0a")],
    ["a binary", bytesOf("symcrypt.so")],
    ["a config that includes another", Buffer.from("[fips_sect]\n.include other.cnf\n")],
  ])("%s is refused, even by force, and stays as it was", async (_, bytes) => {
    const config = save(bytes);
    expect([(await seal(config, "--force")).status, holds(config, bytes)]).toEqual([1, true]);
  });

  test.each([STALE, VALUE])("a config that stops the provider by another key is refused", async (value) => {
    const bytes = Buffer.from(`${configWith(value)}${STATUS}\n`);
    const config = save(bytes);
    expect(await seal(config)).toMatchObject({ status: 1, stderr: expect.stringMatching(/line 4: install-status/) });
    expect(holds(config, bytes)).toBe(true);
  });

  test.runIf(onPosix)("an included file is never written, and the refusal names it", async () => {
    const included = save(configWith(STALE), "fipsmodule.cnf");
    const config = save(`${HEAD}.include ${included}\n`, "openssl.cnf", dirname(included));
    expect(await seal(config)).toMatchObject({ status: 1, stderr: expect.stringContaining(`${included}, line 3`) });
    expect((await seal(included)).status).toBe(0);
    expect((await embed(save(PROVIDER), { config })).outcome).toBe("unchanged");
  });

  test.each(["module = /opt/app/fips.so", ".include /etc/other.cnf"])(
    "%s cannot be followed, and is a warning",
    async (line) => {
      const config = save(configWith(STALE) + line);
      expect(await seal(config)).toMatchObject({ status: 0, stderr: expect.stringMatching(/warning\[no-companion\]/) });
      expect(readFileSync(config, "utf8")).toBe(configWith(VALUE) + line);
      expect((await verify(PROVIDER, { config })).results).toMatchObject([{ status: "undetermined" }]);
    },
  );

  test("a dry run writes nothing, and the provider is never its own config", async () => {
    const [config, path] = [join(scratch(), "new.cnf"), save(PROVIDER)];
    expect([(await seal(config, "--dry-run")).status, existsSync(config)]).toEqual([0, false]);
    expect([(await incore("embed", path, "--config", path)).status, holds(path, PROVIDER)]).toEqual([2, true]);
  });

  test("the copy and the config are never one new file", async () => {
    const config = join(scratch(), "new");
    expect([(await seal(config, "-o", config)).status, existsSync(config)]).toEqual([2, false]);
  });

  test("without --config it is refused with the fix, or left alone", async () => {
    const path = save(PROVIDER);
    expect(await incore("embed", path)).toMatchObject({ status: 1, stderr: expect.stringMatching(/fix: .*--config/) });
    const passed = await incore("embed", "--if-present", path);
    expect(passed).toEqual({ status: 0, stdout: expect.stringMatching(/^left alone /), stderr: "" });
    expect(holds(path, PROVIDER)).toBe(true);
  });

  test("one that keeps its value in itself takes no config", async () => {
    const [config, path] = [join(scratch(), "new.cnf"), save(bytesOf("provider-section.so"))];
    expect((await incore("embed", path, "--config", config)).status).toBe(2);
    expect([existsSync(config), holds(path, bytesOf("provider-section.so"))]).toEqual([false, true]);
  });
});

describe("a key of its own", () => {
  const path = samplePath("provider-own-key.so");

  test("the usual key is not taken for it, though the file holds that for a test", async () => {
    const config = join(scratch(), "new.cnf");
    const { outcome, results } = await embed(path, { config, force: true });
    expect([outcome, codesOf(results[0]), existsSync(config)]).toEqual(["refused", ["unknown-key"], false]);
  });

  test.each([OWN_KEY.toString("hex"), pairs(OWN_KEY.toString("hex")), `text:${OWN_KEY}`])("--key %s", async (key) => {
    const { results } = await incoreJson("verify", path, "--key", key);
    expect(results[0].computed).toBe(fingerprintOf("provider-own-key.so"));
  });

  test("a key that the file does not hold is never used", async () => {
    const key = "ab".repeat(32);
    expect((await verify(path, { key })).results).toMatchObject([{ computed: null }]);
    const [usual] = (await verify(PROVIDER, { key })).results;
    expect([usual.computed, codesOf(usual)]).toEqual([VALUE, ["no-companion", "unused-key"]]);
  });

  test.each(["abc", "secret", ""])("--key %j is bad usage", async (key) => {
    expect(await incore("verify", path, "--key", key)).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/hex digits/),
    });
  });
});

test("a provider without the test is undetermined, and the strings alone make none", async () => {
  const withoutTest = respelt(respelt(PROVIDER, "Module_Integrity", "x"), "module-mac", "x");
  expect((await verify(withoutTest)).results).toMatchObject([
    { status: "undetermined", version: "Sample FIPS Provider 3.0.99", findings: [{ code: "unknown-rule" }] },
  ]);
  const noEntry = Buffer.from(PROVIDER.toString("latin1").replaceAll("OSSL_provider_", "none_provider_"), "latin1");
  expect((await verify(respelt(noEntry, "FIPS Provider", "x"))).results).toMatchObject([{ status: "no-module" }]);
});
