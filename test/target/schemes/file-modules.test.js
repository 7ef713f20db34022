// Each module that hashes its file is sealed or verified, and then run.
import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { build, loadProvider, run } from "../../../samples/file-modules/recipes/build.js";
import { sealedByVendor } from "../../../samples/file-modules/recipes/record.js";
import { strippedCopy, tamperedCopy } from "../../../samples/toolchain/copies.js";
import { inSamples, step } from "../../../samples/toolchain/tools.js";
import { closeWorkFolder, openWorkFolder } from "../../../samples/toolchain/work-folder.js";
import { copyOf, report } from "../support/suite.js";

let root;
beforeAll(async () => {
  root = await openWorkFolder();
});
afterAll(() => closeWorkFolder(root));

const spareByte = async (path) => (await readFile(path)).indexOf("spare module data");

/** Our verdict and our value are those of the run. */
async function expectAgreement(built, path, passed) {
  const { fingerprint, ...outcome } = await run(built, path);
  const { status, results } = await report("verify", path);
  expect({ ...outcome, status, results }).toMatchObject({
    passed,
    status: passed ? 0 : 1,
    results: [{ status: passed ? "match" : "mismatch", computed: fingerprint }],
  });
}

test.for([
  { module: "provider", cpu: "x86_64", macros: ["IN_SECTION"] },
  { module: "provider", cpu: "s390x", macros: ["IN_SECTION", "WITH_TEST_KEY"] },
  { module: "libgcrypt", cpu: "aarch64", macros: ["IN_SECTION"] },
  { module: "libgcrypt", cpu: "thumb", survivesStripping: true },
  { module: "libgcrypt", cpu: "ppc64", survivesStripping: true },
])("$module $macros on $cpu passes once it is sealed", async (recipe) => {
  const built = await build(recipe, root);
  expect(await report("embed", built.file)).toMatchObject({ status: 0, problems: [] });
  await expectAgreement(built, built.file, true);
  await expectAgreement(built, await tamperedCopy(built.file, await spareByte(built.file)), false);
  await expectAgreement(built, await strippedCopy(built, built.file), recipe.survivesStripping ?? false);
});

test("a section whose address is not its file offset is refused, and fails whatever it holds", async () => {
  const ldflags = ["-Wl,--section-start=.rodata1=0x6000"];
  const built = await build({ module: "libgcrypt", macros: ["IN_SECTION"], ldflags }, root);
  expect(await report("embed", built.file)).toMatchObject({ status: 1, problems: ["error misplaced-symbol"] });
  const digest = join(built.dir, "digest");
  await writeFile(digest, Buffer.from((await run(built, built.file)).fingerprint, "hex"));
  const byHand = await copyOf(built.file, "by-hand");
  await step(["objcopy", "--update-section", `.rodata1=${digest}`, byHand]);
  expect((await run(built, byHand)).passed).toBe(false);
});

test.for([
  { module: "symcrypt", cpu: "x86_64" },
  { module: "symcrypt", cpu: "aarch64" },
  // lld leaves the addends out of the words that it relocates.
  { module: "symcrypt", cpu: "x86_64", ldflags: ["-fuse-ld=lld"] },
  { module: "samsung", cpu: "thumb" },
  { module: "samsung", cpu: "aarch64" },
  { module: "ciscossl" },
])("$module on $cpu $ldflags is verified as its run goes", async (recipe) => {
  const built = await build(recipe, root);
  const sealed = await sealedByVendor(built);
  await expectAgreement(built, sealed, true);
  await expectAgreement(built, await tamperedCopy(sealed, await spareByte(sealed)), false);
});

const PACK = "-Wl,-z,pack-relative-relocs";
const LLD = ["-fuse-ld=lld", "-B/usr/lib/llvm-16/bin"];

test.for([
  ["GNU ld", [PACK], "with -Wl,-z,nopack-relative-relocs", [PACK, "-Wl,-z,nopack-relative-relocs"]],
  ["lld", [...LLD, PACK], "without -z pack-relative-relocs", LLD],
])("SymCrypt fails with relocations that %s packed, and passes with the fix", async ([, ldflags, fix, fixedFlags]) => {
  const packed = await build({ module: "symcrypt", ldflags }, root);
  await expect(sealedByVendor(packed)).rejects.toThrow("fails when sealed");
  const { status, results } = await report("verify", join(packed.dir, "sealed.so"));
  const finding = { code: "relocation-in-range", remedy: expect.stringContaining(fix) };
  expect([status, results[0].findings]).toMatchObject([1, [finding]]);

  const fixed = await build({ module: "symcrypt", ldflags: fixedFlags }, root);
  await expectAgreement(fixed, await sealedByVendor(fixed), true);
});

test.for(["relr", "android"])("SymCrypt with %s relocations is told of them before it is sealed", async (form) => {
  const file = join(root, `symcrypt-${form}.so`);
  const link = ["-fuse-ld=lld", `-Wl,-z,now,--pack-dyn-relocs=${form}`];
  await step(["gcc", "-shared", "-fPIC", ...link, inSamples("file-modules/sources/symcrypt.c"), "-o", file]);
  expect((await report("verify", file)).problems).toEqual(["error relocation-in-range"]);
});

test("a library with a .hmac file is verified as its run goes", async () => {
  const built = await build({ module: "hmac-file", cpu: "arm" }, root);
  await writeFile(join(built.dir, ".sample.so.hmac"), `${(await run(built, built.file)).fingerprint}\n`);
  await expectAgreement(built, built.file, true);
  await step([...built.strip, built.file]);
  await expectAgreement(built, built.file, false);
});

describe("OpenSSL loads the provider", () => {
  let built;
  let value;
  beforeAll(async () => {
    built = await build({ module: "provider" }, root);
    value = (await run(built, built.file)).fingerprint;
  });

  test("with the config that we make, until a byte of it is changed", async () => {
    const config = join(built.dir, "made.cnf");
    const sealing = await report("embed", built.file, "--config", config);
    expect(sealing).toMatchObject({ status: 0, problems: ["warning config-not-installed"] });
    expect(await loadProvider(built.file, config)).toEqual({ passed: true, fingerprint: sealing.results[0].computed });
    const changed = await tamperedCopy(built.file, await spareByte(built.file));
    expect((await loadProvider(changed, config)).passed).toBe(false);
  });

  test.for([
    ["CRLF", (mac) => `activate = 1\r\nmodule-mac = ${mac}\r\n`, true],
    ["a comment", (mac) => `activate = 1\nmodule-mac\t=${mac}# ours\n#module-mac = 00\n`, true],
    ["quotes", (mac) => `activate = 1\nmodule-mac = "${mac}"\n`, true],
    ["a joined line", (mac) => `activate = 1\nmodule-mac = ${mac.slice(0, 8)}\\\n${mac.slice(8)}\n`, true],
    ["a later line", (mac) => `[fips_sect]\nactivate = 1\nmodule-mac = 00\nfips_sect::module-mac = ${mac}\n`, true],
    ["an earlier line", (mac) => `activate = 1\nmodule-mac = ${mac}\nmodule-mac = 00\n`, false],
    ["spaces in the value", (mac) => `activate = 1\nmodule-mac = ${mac.match(/../g).join(" ")}\n`, false],
    ["capitals", (mac) => `activate = 1\nMODULE-MAC = ${mac}\n`, false],
    ["CR alone", (mac) => `activate = 1\rmodule-mac = ${mac}\r`, false],
    ["a byte-order mark", (mac) => `\ufeffactivate = 1\nmodule-mac = ${mac}\n`, false],
    ["UTF-16", (mac) => Buffer.from(`\ufeffactivate = 1\nmodule-mac = ${mac}\n`, "utf16le"), false],
  ])("with %s just when we pass it", async ([name, contents, loads]) => {
    const config = join(built.dir, `${name.replaceAll(" ", "-")}.cnf`);
    await writeFile(config, contents(value));
    const { status, problems } = await report("verify", built.file, "--config", config);
    expect((await loadProvider(built.file, config))?.passed ?? false).toBe(loads);
    expect([status === 0, problems.length === 0]).toEqual([loads, loads]);
  });
});

// No loader here gives these a file to open, so `openssl dgst` stands in for the run.
test("a provider is hashed whole as a DLL, and as a universal file", async () => {
  const { dir } = await build({ module: "provider" }, root);
  const source = await readFile(inSamples("file-modules/sources/provider.c"), "utf8");
  const [usualKey] = /0xf4,[^#]*0x13/.exec(source);
  const text = `unsigned char key[] = {${usualKey}}; const char words[] = "Module_Integrity\\0module-mac";`;
  await writeFile(join(dir, "bare.c"), `${text} int OSSL_provider_init(void) { return 1; }\n`);
  const inDir = (...command) => step(command, { cwd: dir });
  await inDir("x86_64-w64-mingw32-gcc", "-shared", "-s", "-o", "fips.dll", "bare.c");
  for (const arch of ["x86_64", "arm64"]) {
    await inDir("clang", `--target=${arch}-apple-macos13.0`, "-c", "bare.c");
    await inDir(
      "ld64.lld-16",
      "-arch",
      arch,
      "-platform_version",
      "macos",
      "13.0",
      "13.0",
      "-dylib",
      "-o",
      arch,
      "bare.o",
    );
  }
  await inDir("llvm-lipo-16", "-create", "x86_64", "arm64", "-output", "fips.dylib");
  const key = usualKey.match(/(?<=0x)../g).join("");
  for (const [name, slices] of [
    ["fips.dll", 1],
    ["fips.dylib", 2],
  ]) {
    const printed = await inDir("openssl", "dgst", "-sha256", "-mac", "HMAC", "-macopt", `hexkey:${key}`, name);
    const config = join(dir, `${name}.cnf`);
    await report("embed", join(dir, name), "--config", config);
    const { results } = await report("verify", join(dir, name), "--config", config);
    expect(results).toMatchObject(Array(slices).fill({ status: "match", computed: printed.trim().slice(-64) }));
  }
});
