// Advice works: each remedy is followed to the letter, with each toolchain that it names.
// faults.test.js and diagnosis.test.js follow those that name no flag, and only change what is linked.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import * as boringssl from "../../../samples/boringssl/recipes/build.js";
import * as fileModules from "../../../samples/file-modules/recipes/build.js";
import { sealedByVendor } from "../../../samples/file-modules/recipes/record.js";
import { run } from "../../../samples/openssl/recipes/build.js";
import { APP, CANISTER, STUB, source } from "../../../samples/openssl/recipes/canister.js";
import { FAULTS } from "../../../samples/openssl/recipes/faults.js";
import { library, linux, microsoft, OTHER_BASE } from "../../../samples/openssl/recipes/shorthand.js";
import { editedCopy, strippedCopy } from "../../../samples/toolchain/copies.js";
import { step } from "../../../samples/toolchain/tools.js";
import { FINDINGS, SECURITY_POLICY_CAVEAT } from "../../../src/api/findings.ts";
import { root } from "../../support/commands.js";
import { expectGoodBuild, expectSelfTest, report, sealByHand, useBuilder } from "../support/suite.js";
import { NOT_PIC, REBUILDS } from "./remedies.js";

const build = useBuilder();
const FLAG = /(?<=^|[\s(`"])(?:--?[A-Za-z]|\/[A-Z]{3})[\w,:=-]*(?<![,:])/g;
const flagsIn = (text) => text.match(FLAG) ?? [];
/** For each code, the flags that a test below follows. */
const followed = new Map();

/** Declares a test. It gets the remedy's `words` as flags, and `expectAdvice` to check that a command prints them. */
function follow(code, words, name, body) {
  followed.set(code, [...(followed.get(code) ?? []), ...flagsIn(words)]);
  async function expectAdvice(...args) {
    const findings = (await report(...args)).results.flatMap((result) => result.findings);
    expect(findings.map((finding) => finding.code)).toContain(code);
    const { remedy } = findings.find((finding) => finding.code === code);
    expect(remedy).toContain(words);
    return remedy;
  }
  test.concurrent(`${code}: ${name}`, (context) => body({ flags: words.split(" "), expectAdvice, context }));
}

async function expectClean(...args) {
  expect(await report(...args)).toMatchObject({ status: 0, problems: [] });
}

/** What shows the finding. A Microsoft image has its symbols in its map. */
function subjectOf(code, { file, host, map, dir }) {
  if (code === "copy-relocation") return [host];
  if (code === "unprotected-code") return ["--canister", join(dir, CANISTER), file];
  return map ? ["--map", map, file] : [file];
}

describe("building again", () => {
  for (const { code, name, words, faulty, fixed, changesModule } of REBUILDS) {
    follow(code, words, name, async ({ expectAdvice, context }) => {
      const remedy = await expectAdvice("verify", ...subjectOf(code, await build(faulty, context)));
      if (changesModule) expect(remedy).toContain(SECURITY_POLICY_CAVEAT);
      const built = await build(fixed, context);
      const { problems } = await report("verify", ...subjectOf(code, built));
      expect(problems).toEqual([]);
      await expectGoodBuild(built, { flags: built.map ? ["--map", built.map] : [] });
    });
  }

  follow("relocation-in-range", "-Wl,-z,text", "every linker catches it early", async ({ flags, ...rest }) => {
    await rest.expectAdvice("verify", (await build(NOT_PIC, rest.context)).file);
    for (const linker of ["bfd", "gold", "lld"]) {
      const strict = { ...NOT_PIC, linker, ldflags: [...NOT_PIC.ldflags, ...flags] };
      await expect(build(strict, rest.context), linker).rejects.toThrow(/relocation/);
    }
  });

  follow("undecoded-relocations", "without packed relocations", "lld", async ({ expectAdvice, context }) => {
    const plain = library("x86_64", { linker: "lld" });
    const { file } = await build({ ...plain, ldflags: ["-Wl,--pack-dyn-relocs=android"] }, context);
    const inNewEncoding = (bytes) => bytes.write("APS9", bytes.indexOf("APS2"));
    await expectAdvice("verify", await editedCopy(file, `${file}.newer`, inNewEncoding));
    await expectGoodBuild(await build(plain, context));
  });

  follow("stub-runs-late", "-fno-lto", "gcc, with the stub first", async ({ flags, expectAdvice, context }) => {
    const built = await build(linux("x86_64"), context);
    const gcc = (...args) => step(["gcc", "-O2", "-flto", ...args], { cwd: built.dir });
    async function link(...stubFlags) {
      await gcc(...stubFlags, "-c", source(STUB), "-o", "stub.o");
      await gcc("-o", built.file, "stub.o", CANISTER, source("faults/early.c"), source(APP));
    }
    await link();
    await expectClean("embed", built.file);
    await expectAdvice("verify", built.file);
    expect((await run(built)).status).toBe(3);
    await link(...flags);
    const { results } = await report("verify", await expectGoodBuild(built));
    expect(results).toMatchObject([{ findings: [] }]);
  });

  follow("unknown-instruction", "-DHMAC_SHA1_SIG", "linking twice", async ({ flags, expectAdvice, context }) => {
    const { recipe } = FAULTS["unknown-instruction"];
    const first = await build(recipe, context);
    await expectAdvice("verify", first.file);
    const second = await build({ ...recipe, cflags: [`${flags}="${(await run(first)).fingerprint}"`] }, context);
    await expectSelfTest("pass", second, second.file);
  });
});

describe("calling the tool otherwise", () => {
  /** Every call goes through a retpoline, so a stripped file does not show the hashing function. */
  const opaque = (stub, ...ldflags) =>
    linux("x86_64", {
      output: "exe",
      stub,
      cflags: ["-mforce-indirect-call", "-mindirect-branch=thunk", "-fcf-protection=none"],
      ldflags: ["-Wl,-Map,map", ...ldflags],
    });
  const NEED_NAMES = {
    "missing-marker": opaque(true),
    "unknown-slot": opaque(false, "-Wl,--export-dynamic-symbol=FIPS_text_*"),
  };

  for (const [code, recipe] of Object.entries(NEED_NAMES)) {
    follow(code, "--map", "the map, or the file before stripping", async ({ flags, expectAdvice, context }) => {
      const built = await build(recipe, context);
      const stripped = await strippedCopy(built, built.file);
      expect(await expectAdvice("verify", stripped)).toContain("if it is not your build");
      await expectGoodBuild(built);
      await expectGoodBuild({ ...built, file: stripped }, { flags: [...flags, join(built.dir, "map")] });
    });
  }

  for (const option of ["--map", "--force"]) {
    follow("no-slot", option, `${option} for a slot with no name`, async ({ flags, expectAdvice, context }) => {
      const built = await build(microsoft("x86_64", { stub: false }), context);
      await expectAdvice("verify", built.file);
      expect((await report("embed", ...flags, ...(option === "--map" ? [built.map] : []), built.file)).status).toBe(0);
      await expectSelfTest("pass", built, built.file);
    });
  }

  follow("bad-base", "--base", "no base, or a possible one", async ({ flags, expectAdvice, context }) => {
    const sealed = await expectGoodBuild(await build(library("x86_64"), context));
    await expectAdvice("verify", ...flags, "0x123", sealed);
    await expectClean("verify", sealed);
    await expectClean("verify", ...flags, OTHER_BASE, sealed);
  });

  follow("no-module", "--if-present", "passing over a file", async ({ flags, expectAdvice, context }) => {
    const { host } = await build(library("x86_64"), context);
    await expectAdvice("embed", host);
    await expectClean("embed", ...flags, host);
  });

  follow("not-linked", "linked from it", "the program", async ({ expectAdvice, context }) => {
    const built = await build(linux("x86_64"), context);
    await expectAdvice("verify", join(built.dir, CANISTER));
    await expectGoodBuild(built);
  });

  follow("wrong-canister", "--canister", "the right one", async ({ flags, expectAdvice, context }) => {
    const [built, other] = [
      await build(linux("x86_64"), context),
      await build(linux("x86_64", { opt: "-O0" }), context),
    ];
    const sealed = await expectGoodBuild(built);
    await expectAdvice("verify", ...flags, join(other.dir, CANISTER), sealed);
    await expectClean("verify", ...flags, join(built.dir, CANISTER), sealed);
  });

  follow("unknown-hash", "--hash sha256", "naming the hash", async ({ flags, expectAdvice, context }) => {
    const { dir } = await build(linux("x86_64"), context);
    const built = await boringssl.build({ cpu: "riscv64", rule: "shared", output: "shared", hash: "half" }, dir);
    await expectAdvice("verify", built.file);
    await expectClean("embed", ...flags, built.file);
    expect((await boringssl.run(built, built.file)).passed).toBe(true);
  });

  follow("signed-file", "--force", "sealing, and signing again", async ({ flags, expectAdvice, context }) => {
    const built = await build(microsoft("x86_64"), context);
    const inFolder = (command) => step(command.split(" "), { cwd: built.dir });
    const sign = (from, to) => inFolder(`osslsigncode sign -certs cert.pem -key key.pem -in ${from} -out ${to}`);
    await inFolder("openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=test");
    await sign("sample.exe", "signed.exe");
    await expectAdvice("embed", join(built.dir, "signed.exe"));
    expect((await report("embed", ...flags, join(built.dir, "signed.exe"))).status).toBe(0);
    await sign("signed.exe", "again.exe");
    await inFolder("osslsigncode verify -CAfile cert.pem -in again.exe");
    await expectSelfTest("pass", built, join(built.dir, "again.exe"));
  });

  follow("stray-stub", "only into the library", "a program without it", async ({ expectAdvice, context }) => {
    const built = await build(library("x86_64"), context);
    const [sealed, stray] = [await expectGoodBuild(built), join(built.dir, "stray")];
    await step(["gcc", "-o", stray, source(APP), source(STUB), sealed]);
    await expectAdvice("verify", stray);
    await expectClean("embed", "--if-present", built.host);
  });

  follow("stale-signature", "incore embed", "sealing again", async ({ expectAdvice, context }) => {
    const built = await build(microsoft("x86_64", { ldflags: ["/release"] }), context);
    const stale = await sealByHand(built.file, (await run(built)).fingerprint);
    await expectAdvice("verify", stale);
    await report("embed", stale);
    await expectClean("verify", stale);
    await expectSelfTest("pass", built, stale);
  });
});

describe("modules that hash their file", () => {
  const buildModule = useBuilder(fileModules.build);
  const expectLoads = async (file, config) => expect((await fileModules.loadProvider(file, config)).passed).toBe(true);
  const OWN_KEY = "thirty-two bytes of a vendor key";

  /** A provider, with a config that holds the value that it prints. */
  async function provider(context, line = "module-mac") {
    const built = await buildModule({ module: "provider" }, context);
    const config = join(built.dir, "elsewhere.txt");
    writeFileSync(config, `activate = 1\n${line} = ${(await fileModules.run(built, built.file)).fingerprint}\n`);
    return { file: built.file, config };
  }

  follow("unknown-key", "--key", "giving it", async ({ flags, expectAdvice, context }) => {
    const macros = ["IN_SECTION", `KEY_BYTES=${[...Buffer.from(OWN_KEY)]}`];
    const built = await buildModule({ module: "provider", macros }, context);
    await expectAdvice("embed", built.file);
    await expectClean("embed", ...flags, `text:${OWN_KEY}`, built.file);
    expect((await fileModules.run(built, built.file)).passed).toBe(true);
  });

  follow("unused-key", "--key", "leaving it out", async ({ flags, expectAdvice, context }) => {
    const built = await buildModule({ module: "provider", macros: ["IN_SECTION"] }, context);
    await expectAdvice("embed", ...flags, `text:${OWN_KEY}`, built.file);
    await expectClean("verify", built.file);
    expect((await fileModules.run(built, built.file)).passed).toBe(true);
  });

  follow("no-companion", "--config", "naming the config", async ({ flags, expectAdvice, context }) => {
    const { file, config } = await provider(context);
    await expectAdvice("verify", file);
    await expectClean("verify", ...flags, config, file);
    await expectLoads(file, config);
  });

  follow("odd-config", "incore embed --config", "fixing the config", async ({ expectAdvice, context }) => {
    const { file, config } = await provider(context, "MODULE-MAC");
    await expectAdvice("verify", "--config", config, file);
    await report("embed", "--config", config, file);
    await expectClean("verify", "--config", config, file);
    await expectLoads(file, config);
  });

  follow("verify-only", "incore embed --config", "a provider", async ({ expectAdvice, context }) => {
    const { file, dir } = await buildModule({ module: "provider" }, context);
    await expectAdvice("embed", file);
    expect((await report("embed", "--config", join(dir, "made.cnf"), file)).status).toBe(0);
    await expectLoads(file, join(dir, "made.cnf"));
  });

  for (const [code, form] of [
    ["rejected-sidecar", (digits) => `${digits}\r\n`],
    ["unusual-sidecar", (digits) => digits.toUpperCase()],
    ["fingerprint-mismatch", () => "0".repeat(64)],
  ]) {
    follow(code, "incore embed --sidecar", "writing the .hmac file", async ({ expectAdvice, context }) => {
      const built = await buildModule({ module: "hmac-file" }, context);
      writeFileSync(join(built.dir, ".sample.so.hmac"), form((await fileModules.run(built, built.file)).fingerprint));
      await expectAdvice("verify", built.file);
      expect((await report("embed", "--sidecar", built.file)).status).toBe(0);
      await expectClean("verify", built.file);
      expect((await fileModules.run(built, built.file)).passed).toBe(true);
    });
  }

  follow("verify-only", "--if-present", "a vendor's module", async ({ flags, expectAdvice, context }) => {
    const built = await buildModule({ module: "samsung", cpu: "aarch64" }, context);
    const sealed = await sealedByVendor(built);
    await expectAdvice("embed", sealed);
    expect((await report("embed", ...flags, sealed)).status).toBe(0);
    expect((await fileModules.run(built, sealed)).passed).toBe(true);
  });
});

describe("every flag in a remedy is followed by a test", () => {
  const read = (path) => readFileSync(join(root, path), "utf8");
  /** Only macOS has codesign, so these cannot be followed here. */
  const CODESIGN = ["--force", "--sign"];
  /** The manual also names these, to say what they do and not as a fix. */
  const EXPLAINED = {
    "unknown-rule": ["--force"],
    "unprotected-code": ["--canister", "--trust"],
    "stale-signature": CODESIGN,
    "stub-preemptible": ["--exclude-libs"],
    "foreign-binding": ["--pid", "-Bsymbolic-functions"],
    "not-trusted": ["--trust"],
    "not-proved": ["--trust"],
    "config-not-installed": ["--config"],
  };
  /** These faults take more than one sample, and the file that builds them follows their remedies too. */
  const ELSEWHERE = {
    "bad-range": "test/target/schemes/boringssl-verdicts.test.js",
    "misplaced-symbol": "test/target/schemes/boringssl-verdicts.test.js",
    "stub-preemptible": "test/target/operations/binding.test.js",
    "foreign-binding": "test/target/operations/binding.test.js",
    "stub-not-run": "test/target/schemes/openssl-stub.test.js",
    "hex-file": "test/schemes/wolfcrypt.test.js",
    "checked-file-fails": "test/schemes/self-tests.test.js",
    "no-reference": "test/provenance/trust.test.js",
  };
  const unfollowed = (code, text) => {
    const elsewhere = ELSEWHERE[code] ? flagsIn(read(ELSEWHERE[code])) : [];
    const known = [...(followed.get(code) ?? []), ...elsewhere, ...(EXPLAINED[code] ?? [])];
    return flagsIn(text).flatMap((flag) => (known.includes(flag) ? [] : `${code} ${flag}`));
  };

  test("of a finding", () => {
    expect(Object.entries(FINDINGS).flatMap(([code, { remedy }]) => unfollowed(code, remedy))).toEqual([]);
  });

  test("of the manual", () => {
    const entries = read("docs/troubleshooting.md").matchAll(/^### (.*)\n([^#]*)/gm);
    expect([...entries].flatMap(([, code, text]) => unfollowed(code, text))).toEqual([]);
  });

  test("of a check", () => {
    const sources = readdirSync(join(root, "src/examine/checks")).map((name) => read(`src/examine/checks/${name}`));
    const strings = sources.flatMap((source) => source.match(/"[^"\n]*"|`[^`\n]*`/g));
    const known = [...followed.values(), CODESIGN].flat();
    // The report lists unprotected code in full with --json.
    expect(strings.flatMap(flagsIn).filter((flag) => !known.includes(flag) && flag !== "--json")).toEqual([]);
  });
});
