// Builds the BoringSSL sample in many ways, and a program with the real module, and runs them.
import { copyFile, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { build, INLINED, observe, run } from "../../../samples/boringssl/recipes/build.js";
import { strippedCopy, tamperedCopy } from "../../../samples/toolchain/copies.js";
import { spawn, step } from "../../../samples/toolchain/tools.js";
import { closeWorkFolder, openWorkFolder } from "../../../samples/toolchain/work-folder.js";
import { embed, verify } from "../../../src/index.ts";
import { expectVerdicts } from "../../support/boringssl.js";
import { codesOf, incore } from "../../support/commands.js";

const root = await openWorkFolder();
afterAll(() => closeWorkFolder(root));

const SHAPES = {
  calls: [],
  "inlined comparison": ["INLINE_COMPARISON"],
  "cloned comparison": ["CLONE_COMPARISON"],
  "inlined hashing": ["INLINE_HASHING", "BARE"],
  "all inlined": INLINED,
  "all inlined, among other addresses": ["INLINE_HASHING", "INLINE_COMPARISON"],
};
const COMPILERS = ["x86_64", "aarch64"].flatMap((cpu) =>
  ["gcc", "clang"].flatMap((cc) => ["-O0", "-O1", "-O2", "-O3", "-Os"].map((opt) => ({ cpu, cc, opt }))),
);
/** As in the real module, only AArch64 leaves half of its slot unused. */
const HASHES = { x86_64: ["sha256", "sha512"], aarch64: ["sha256", "half"] };

async function expectStrippedVerdicts(recipe, mayRefuse) {
  const built = await build(recipe, root);
  const path = await strippedCopy(built, built.file);
  await expectVerdicts(path, await observe(built, path), { mayRefuse });
}

const ROWS = COMPILERS.map((compiler, row) => ({ ...compiler, row }));

// Each compiler meets each shape, and the other choices take turns.
describe.concurrent.each(ROWS)("stripped: $cpu $cc $opt", (compiler) => {
  for (const [column, [shape, macros]] of Object.entries(SHAPES).entries()) {
    const turn = compiler.row + column;
    const recipe = { ...compiler, macros, hash: HASHES[compiler.cpu][(turn >> 1) % 2] };
    const isLooped = macros.includes("INLINE_HASHING");
    const output = ["pie", "exe", "static"][turn % 3];
    // Without optimisation the unused hash function's constants stay, and then nothing tells the two apart.
    const mayRefuse = (isLooped && !macros.includes("BARE")) || (macros === INLINED && compiler.opt === "-O0");
    test(`${output} program, ${shape}`, () =>
      expectStrippedVerdicts({ ...recipe, rule: "static", output, relocations: turn % 5 < 2 }, mayRefuse));

    const exports = ["none", "bounds"][(turn >> 2) % 2];
    if (turn % 2 === 0) {
      test(`library that exports ${exports}, ${shape}`, () =>
        expectStrippedVerdicts(
          { ...recipe, rule: "shared", output: "shared", exports },
          mayRefuse || (isLooped && exports === "none"),
        ));
    }
  }
});

describe.concurrent("what we seal passes its own test", () => {
  test.each([
    ...["x86_64", "aarch64", "arm", "thumb"].map((cpu) => ({ format: "elf", cpu })),
    ...["macho", "pe"].flatMap((format) => ["x86_64", "aarch64"].map((cpu) => ({ format, cpu }))),
  ])("a shared $format $cpu build", async (target) => {
    const built = await build({ ...target, rule: "shared", output: "shared" }, root);
    const { results } = await embed(built.file, { map: built.map });
    expect(await run(built, built.file)).toEqual({ fingerprint: results[0].computed, passed: true });
  });

  test.each(["x86_64", "aarch64", "arm"])("bcm.o for %s, sealed in an archive and then linked", async (cpu) => {
    const built = await build({ cpu, rule: "static", hash: cpu === "arm" ? "sha256" : "sha512" }, root);
    const archive = join(built.dir, "libcrypto.a");
    await step(["ar", "rc", archive, built.object]);
    const { results } = await embed(archive);
    const program = await built.link(["-Wl,--whole-archive", archive, "-Wl,--no-whole-archive"], "linked");
    expect(await run(built, program)).toEqual({ fingerprint: results[0].computed, passed: true });
  });

  test("an object with relocations in range, once it is linked", async () => {
    const built = await build({ cpu: "aarch64", rule: "static", relocations: true }, root);
    expect((await embed(built.object)).outcome).toBe("refused");
    await embed(built.file);
    expect((await run(built, built.file)).passed).toBe(true);
  });
});

test("a program with two copies of the module gets no verdict, stripped or not", async () => {
  const built = await build({ cpu: "x86_64", rule: "static" }, root);
  await embed(built.object);
  await copyFile(built.object, join(built.dir, "copy.o"));
  const program = await built.link(["bcm.o", "copy.o"], "twice");
  const { results } = await verify([program, await strippedCopy(built, program)]);
  expect(results.map(codesOf)).toEqual([["duplicate-marker"], ["duplicate-marker"]]);
});

test.each(["sha256", "sha512"])("the openssl command that extract prints gives the %s digest", async (hash) => {
  const built = await build({ cpu: "x86_64", rule: "shared", output: "shared", hash }, root);
  const { stdout } = await incore("extract", built.file, "-o", join(built.dir, "hashed"));
  const [command] = /openssl .*/.exec(stdout);
  expect(await step(["sh", "-c", command])).toContain((await run(built, built.file)).fingerprint);
});

describe("Go 1.19 with BoringCrypto", () => {
  const env = {
    GOEXPERIMENT: "boringcrypto",
    CGO_ENABLED: "1",
    GOPROXY: "off",
    GOFLAGS: "-mod=mod",
    GOCACHE: join(root, "go-cache"),
    GOPATH: join(root, "go"),
  };

  const EXTERNAL = "-ldflags=-s -w -linkmode=external";

  test.each([
    ["with symbols", []],
    ["stripped", ["-ldflags=-s -w"]],
    ["stripped, and linked by gcc", [EXTERNAL]],
    ["stripped, as a PIE", ["-ldflags=-s -w", "-buildmode=pie"]],
  ])("%s", async (_, flags) => {
    const [main, program] = [join(root, "main.go"), join(root, "boringcrypto")];
    await writeFile(main, 'package main\nimport "crypto/sha256"\nfunc main() { println(sha256.Sum256(nil)[0]) }\n');
    await step(["/usr/lib/go-1.19/bin/go", "build", ...flags, "-o", program, main], { cwd: root, env });
    await step([program]);

    // The name of one of the module's other self-tests, which it reads only to print it.
    const tampered = await tamperedCopy(program, (await readFile(program)).indexOf("AES-CBC Encryption KAT"));
    const { status, stderr } = await spawn([tampered]);
    const [, embedded, computed] = /Expected: +(\w+)\s+Calculated: +(\w+)/.exec(stderr);
    expect(status).not.toBe(0);
    expect((await verify([program, tampered])).results).toMatchObject([
      { scheme: "boringssl", algorithm: "hmac-sha512", status: "match", computed: embedded },
      { status: "mismatch", computed, embedded },
    ]);

    await embed(tampered);
    expect((await spawn([tampered])).status).toBe(0);

    const trust = "/usr/share/go-1.19/src/crypto/internal/boring/syso/goboringcrypto_linux_amd64.syso";
    // Go's own linker leaves out the module's constructor.
    const provenance = flags.includes(EXTERNAL) ? "proved" : "undetermined";
    expect((await verify([program, tampered], { trust })).results).toMatchObject([
      { status: "match", provenance: { status: provenance, differenceCount: 0 } },
      { status: "match", provenance: { status: "differs", differenceCount: 1 } },
    ]);
  });

  test("its relocatable object", async () => {
    const folder = "/usr/share/go-1.19/src/crypto/internal/boring/syso";
    expect((await verify(join(folder, "goboringcrypto_linux_amd64.syso"))).ok).toBe(true);
  });
});
