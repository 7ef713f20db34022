// Our readers against LLVM's, and against real linkers, archivers and signers for what the samples do not hold.
import { appendFile, readFile, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { offsetOf, segmentAt } from "../../../formats/memory.ts";
import { run } from "../../../samples/openssl/recipes/build.js";
import { CANISTER, moduleSources } from "../../../samples/openssl/recipes/canister.js";
import { apple, HIDDEN, library, linux, microsoft, mingw } from "../../../samples/openssl/recipes/shorthand.js";
import { strippedCopy } from "../../../samples/toolchain/copies.js";
import { objectOf, spawn, step } from "../../../samples/toolchain/tools.js";
import { embed, inspect } from "../../../src/index.ts";
import { elfFacts, machOFacts, peFacts } from "../../formats/llvm.js";
import { contentsOf, imageOf, relocationsOf, symbolsOf } from "../../formats/read.js";
import { SAVED_FORMS } from "../../formats/saved-forms.js";
import { codesOf, copyOf, fingerprintOf, sampleBytes, save, scratch } from "../../support/commands.js";
import { sample, samplePath, samples } from "../../support/samples.js";
import { expectGoodBuild, useBuilder } from "../support/suite.js";

const build = useBuilder();
const filesOf = (format) => samples.filter((sample) => sample.format === format).map(({ file }) => file);
const sorted = (rows) => [...new Set(rows.map((row) => row.join(" ")))].sort();

/** Each of LLVM's tables, with ours. */
function expectSame(theirs, ours) {
  expect(theirs.segments).not.toEqual([]);
  for (const [name, rows] of Object.entries(theirs)) expect(sorted(ours[name]), name).toEqual(sorted(rows));
}

function common(image) {
  const named = (origin) => symbolsOf(image, origin).map(({ name, address }) => [name, address]);
  expect(image.relocations.problems()).toEqual([]);
  return {
    segments: image.segments.map((at) => [at.address, at.offset, at.fileSize, at.writable, at.executable]),
    sections: image.sections.map(({ name, address, size }) => [name, address, size]),
    symbols: named("symbol"),
    dynamicSymbols: named("dynamic-symbol"),
    exports: named("export"),
  };
}

describe.concurrent("LLVM agrees", () => {
  test.each(filesOf("elf"))("on %s", async (file) => {
    const image = imageOf(sampleBytes(file));
    // The relocations of a MIPS GOT are in no table.
    const listed = relocationsOf(image).filter(({ type }) => !type.endsWith("GOT entry"));
    // LLVM cannot count dynamic symbols without section headers, so it is asked about the file that had them.
    const { dynamicSymbols } = await elfFacts(samplePath(sample(file).strippedFrom ?? file));
    expectSame(
      { ...(await elfFacts(samplePath(file))), dynamicSymbols },
      {
        ...common(image),
        relocations: listed.map(({ address, type }) => [address, type.replace(/^RELR$|.*_RELATIVE$/, "RELATIVE")]),
      },
    );
  });

  test.each(filesOf("macho"))("on %s", async (file) => {
    for (const image of contentsOf(sampleBytes(file)).images) {
      const target = ({ type, apply }) => (type === "chained rebase" ? apply(0n).readBigUInt64LE() : "");
      expectSame(await machOFacts(samplePath(file), image.slice), {
        ...common(image),
        fixups: relocationsOf(image).map((fixup) => [fixup.address, fixup.type, target(fixup)]),
        functionStarts: Array.from(image.functionStarts(), (address) => [address]),
      });
    }
  });

  test.each(filesOf("pe"))("on %s", async (file) => {
    const image = imageOf(sampleBytes(file));
    const relocations = relocationsOf(image).map(({ address, type }) => [address, type]);
    expectSame(await peFacts(samplePath(file)), { ...common(image), relocations });
  });
});

test("an object with more than 0xff00 sections has each symbol at its own bytes", async () => {
  const count = 66_000;
  const text = Array.from({ length: count }, (_, index) => `.section .text.${index},"ax"\nf${index}: .long ${index}\n`);
  const source = save(text.join(""), "many.s");
  await step(["llvm-mc", "--triple=x86_64-linux", "--filetype=obj", "-o", `${source}.o`, source]);
  const image = imageOf(await readFile(`${source}.o`));
  const symbols = symbolsOf(image, "symbol");
  expect(symbols).toHaveLength(count);
  const misplaced = symbols.filter(
    ({ name, address }) => `f${image.source.read(Number(address), 4).readUInt32LE()}` !== name,
  );
  expect(misplaced).toEqual([]);
});

describe("a range that crosses the gap between two segments", () => {
  const MEMBERS = moduleSources().map(objectOf);

  /** The data range ends in a segment of its own, `distance` bytes into the page after the one where it starts. */
  function split(distance, linker, context) {
    const beforeLink = async (cwd) => {
      await step(["objcopy", "--rename-section", ".rodata=.last", "end.o"], { cwd });
      await step(["ld", "-r", "-o", CANISTER, ...MEMBERS], { cwd });
    };
    const sections = `.last ALIGN(4096) + ${distance} : AT(ADDR(.last) + 0x100000) { *(.last) } . = ALIGN(4096);`;
    const script = save(`SECTIONS { ${sections} } INSERT AFTER .eh_frame;`, "gap.ld");
    return build(linux("x86_64", { linker, stub: false, beforeLink, ldflags: [`-Wl,-T,${script}`] }), context);
  }

  test.for(["bfd", "lld"])("holds the rest of their pages, with %s", async (linker, context) => {
    const built = await split(0x40, linker, context);
    const [{ ranges }] = await inspect(built.file);
    const image = imageOf(await readFile(built.file));
    const inside = (at) => segmentAt(image, at);
    expect([inside(BigInt(ranges[1].address)), inside(BigInt(ranges[1].end) - 1n)].map(Boolean)).toEqual([true, false]);
    await expectGoodBuild(built);
  });

  test("gets a warning if the file has something there, which the program then hashes", async (context) => {
    const built = await split(0x40, "bfd", context);
    const [{ ranges }] = await inspect(built.file);
    const bytes = await readFile(built.file);
    bytes[offsetOf(imageOf(bytes), BigInt(ranges[1].end) - 1n)] = 0xff;
    await writeFile(built.file, bytes);
    await expectGoodBuild(built, { warnings: ["padding-in-range"] });
    // The remedy: seal after stripping, which here clears those bytes.
    const stripped = await strippedCopy({ strip: ["strip", "--keep-symbol=FIPS_signature"] }, built.file);
    await expectGoodBuild({ ...built, file: stripped });
  });

  test("is refused if a whole page is missing, where the program crashes", async (context) => {
    const built = await split(0x3000, "bfd", context);
    expect(await run(built)).toMatchObject({ status: "SIGSEGV" });
    const { outcome, results } = await embed(built.file);
    expect([outcome, ...codesOf(results[0])]).toEqual(["refused", "bad-range"]);
  });
});

const MAP = "sample.map";
const GNU_MAP = { ldflags: [`-Wl,-Map,${MAP}`] };
const LINKERS = {
  "GNU ld": linux("x86_64", GNU_MAP),
  "GNU ld for Thumb": library("thumb", GNU_MAP),
  "GNU ld for PowerPC descriptors": linux("ppc64", GNU_MAP),
  gold: linux("x86_64", { linker: "gold", ...GNU_MAP }),
  lld: library("aarch64", { linker: "lld", ...GNU_MAP }),
  "lld for Mach-O": apple("x86_64", { cflags: HIDDEN, ldflags: ["-map", MAP] }),
  "lld 14 for Mach-O": apple("x86_64", { linker: "ld64.lld-14", cflags: HIDDEN, ldflags: ["-map", MAP] }),
  "lld-link": microsoft("x86_64"),
  "lld-link, in the form that it has for MinGW": microsoft("i686", {
    ldflags: ["/fixed", "/lldmap:lld.map"],
    map: "lld.map",
  }),
  "GNU ld for MinGW": mingw("x86_64", { stub: true, ...GNU_MAP }),
  "GNU ld for 32-bit MinGW": mingw("i686", {
    stub: true,
    ldflags: [...GNU_MAP.ldflags, "-Wl,--disable-dynamicbase,--disable-reloc-section"],
  }),
};

test.for(Object.entries(LINKERS))(
  "the map of %s serves a stripped file, and fits no other link",
  async ([, recipe], context) => {
    const [built, other] = await Promise.all(
      ["-O2", "-O0"].map((opt) => build({ stub: false, ...recipe, opt }, context)),
    );
    const mapOf = ({ file }) => join(dirname(file), recipe.map ?? MAP);
    const { fingerprint } = await run(built);
    const stripped = await strippedCopy(built, built.file);
    const text = await readFile(mapOf(built), "utf8");
    for (const [form, saved] of Object.entries(SAVED_FORMS)) {
      const { results } = await embed(stripped, { map: save(saved(text)), output: `${stripped}.sealed` });
      expect(results, form).toMatchObject([{ status: "match", computed: fingerprint, findings: [] }]);
      expect(results[0].ranges[1].foundBy.start.method).toMatch(/^(map|dynamic-symbol|export)$/);
    }
    expect(await run(built, `${stripped}.sealed`)).toMatchObject({ verdict: "pass" });
    await expect(inspect(stripped, { map: mapOf(other) })).rejects.toMatchObject({ code: "usage" });
  },
);

test("the map of the same objects in another order is refused", async (context) => {
  const order = (...names) => ["start", ...names, "signature", "spare", "end"].map((name) => `${name}.c`);
  const [built, other] = await Promise.all(
    [order("hmac", "fingerprint"), order("fingerprint", "hmac")].map((sources) =>
      build(library("arm", { opt: "-O0", sources, ...GNU_MAP }), context),
    ),
  );
  const stripped = await strippedCopy(built, built.file);
  await expect(inspect(stripped, { map: join(other.dir, MAP) })).rejects.toThrow(
    "but the binary has it at another address",
  );
});

test.each([["ar"], ["llvm-ar", "--format=gnu"], ["llvm-ar", "--format=bsd"]])(
  "%s %s keeps long names",
  async (...tool) => {
    const folder = scratch();
    const names = ["odd.txt", "a-canister-with-a-rather-long-name.o"];
    const members = [Buffer.from("abc"), sampleBytes("x86_64-pie-fipscanister.o")];
    await Promise.all(names.map((name, index) => writeFile(join(folder, name), members[index])));
    await step([...tool, "rcs", "lib.a", ...names], { cwd: folder });
    const listed = [...contentsOf(await readFile(join(folder, "lib.a"))).members];
    expect(listed.map(({ name }) => name)).toEqual(names);
    expect(listed.map(({ source }) => source.read(0, source.size))).toEqual(members);
  },
);

const CHECKSUM_PROGRAM = `
#include <windows.h>
#include <imagehlp.h>
int main(void) {
  DWORD stored, actual;
  return MapFileAndCheckSumA("odd.dll", &stored, &actual) ? 2 : stored != actual;
}`;

test("Wine finds the checksum right in a file of odd length", async (context) => {
  const { dir, command } = await build(mingw("x86_64"), context);
  const program = join(dir, "checksum.exe");
  await step(["x86_64-w64-mingw32-gcc", "-o", program, save(CHECKSUM_PROGRAM, "checksum.c"), "-limagehlp"]);
  const path = save(Buffer.concat([sampleBytes("msvc-x64-checksum.dll"), Buffer.of(0xfe)]), "odd.dll", dir);
  const verdict = async () => (await spawn(await command(program), { cwd: dir })).status;
  expect(await verdict()).toBe(1);
  await embed(path);
  expect(await verdict()).toBe(0);
});

describe("osslsigncode", () => {
  const FILE = "msvc-x64-checksum.dll";

  // It leaves the last byte of an odd length out, so Wine judges those.
  test.each([0, 2])("finds the checksum right with %i bytes after the last section", async (count) => {
    const path = copyOf(FILE);
    await appendFile(path, Buffer.alloc(count, 0xfe));
    await embed(path);
    const { stdout } = await spawn(["osslsigncode", "verify", "-in", path]);
    expect(stdout).toMatch(/^PE checksum/m);
  });

  test("signs a sealed file, which still verifies; an unsealed one that it has signed is refused", async () => {
    const cwd = scratch();
    const key = ["-newkey", "rsa:2048", "-nodes", "-keyout", "key.pem", "-out", "cert.pem", "-subj", "/CN=test"];
    await step(["openssl", "req", "-x509", ...key], { cwd });
    const sign = async (path) => {
      await step(
        ["osslsigncode", "sign", "-certs", "cert.pem", "-key", "key.pem", "-in", path, "-out", `${path}.signed`],
        { cwd },
      );
      return `${path}.signed`;
    };
    const path = copyOf(FILE);
    const refusal = await embed(await sign(copyOf(FILE)));
    expect([refusal.outcome, ...codesOf(refusal.results[0])]).toEqual(["refused", "signed-file"]);

    await embed(path);
    const signed = await sign(path);
    expect(await inspect(signed)).toMatchObject([
      { status: "match", computed: fingerprintOf(FILE), layout: { signing: "certificate" } },
    ]);
    expect(await embed(signed)).toMatchObject({ outcome: "unchanged" });
  });
});

test("each half of an address in an ARMv7 Mach-O object is one instruction", async () => {
  const halves = ["_other", "(_here - 1b)"].flatMap((what) => [
    `movw r0, :lower16:${what}`,
    `movt r0, :upper16:${what}`,
  ]);
  const lines = [".syntax unified", "1:", ".arm", ...halves, ".thumb", ...halves, ".data", "_here: .long 0", ""];
  const source = save(lines.join("\n"), "halves.s");
  await step(["clang", "--target=armv7-apple-ios", "-c", source, "-o", `${source}.o`]);
  const relocations = relocationsOf(imageOf(await readFile(`${source}.o`)));
  expect(relocations.map(({ address, size }) => [Number(address), size])).toEqual(
    [0, 4, 8, 12, 16, 20, 24, 28].map((address) => [address, 4]),
  );
});
