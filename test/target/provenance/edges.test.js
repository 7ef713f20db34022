// Where a module meets the rest of its file: weak symbols, destructors, PLT entries and symbol tables.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { apple, HIDDEN, library, linux, mingw } from "../../../samples/openssl/recipes/shorthand.js";
import { editedCopy, strippedCopy } from "../../../samples/toolchain/copies.js";
import { step } from "../../../samples/toolchain/tools.js";
import { embed, verify } from "../../../src/index.ts";
import { canistersOf, expectProvenance } from "../support/provenance.js";
import { expectSelfTest, useBuilder } from "../support/suite.js";

const build = useBuilder();

async function sealed(recipe, context) {
  const built = await build(recipe, context);
  await embed(built.file);
  return built;
}

async function statusAfter(built, path, edit) {
  const forged = await editedCopy(path, `${path}.forged`, edit);
  const [{ provenance }] = (await verify(forged, { trust: canistersOf(built) })).results;
  return provenance.status;
}

const optional = (cpu, linker) => linux(cpu, { linker, output: "static", inside: ["optional.c"] });

test.concurrent.for([
  ["x86_64", "gold"],
  ["arm", "gold"],
  ["thumb", "bfd"],
  ["aarch64", "lld"],
])("an undefined weak symbol is listed: %s, %s", async ([cpu, linker], context) => {
  const built = await sealed(optional(cpu, linker), context);
  for (const path of [built.file, await strippedCopy(built, built.file)]) {
    const [{ outside }] = await expectProvenance("proved", built, path);
    expect(outside).toContainEqual(expect.objectContaining({ name: "sample_hook", leadsTo: "nothing" }));
  }
});

test.concurrent("a destructor is never taken for dropped", async (context) => {
  const recipe = { inside: ["variety.c", "optional.c"], cflags: ["-ffunction-sections"] };
  const built = await sealed(linux("x86_64", { ...recipe, output: "exe", ldflags: ["-Wl,--gc-sections"] }), context);
  const stripped = await strippedCopy(built, built.file);
  await expectProvenance("proved", built, stripped);
  const sections = await step(["readelf", "-SW", stripped]);
  const list = Number.parseInt(/ \.fini_array +\w+ +\w+ (\w+) /.exec(sections)[1], 16);
  // The first entry is the C library's own.
  expect(await statusAfter(built, stripped, (bytes) => bytes.copy(bytes, list + 8, list, list + 8))).toBe("differs");
});

test.concurrent("changed code is not taken for dropped because its symbol is gone", async (context) => {
  const cflags = [...HIDDEN, "-ffunction-sections"];
  const built = await sealed(library("x86_64", { inside: ["variety.c"], cflags }), context);
  await step(["x86_64-linux-gnu-objcopy", "--strip-symbol=sample_only_for_applications", built.file]);
  const status = await statusAfter(built, built.file, (bytes) => {
    bytes[bytes.indexOf("2d35eb7f", "hex")] ^= 1;
  });
  expect(["differs", "undetermined"]).toContain(status);
});

test.concurrent("a PLT of an unknown form is undetermined, not a difference", async (context) => {
  const recipe = { linker: "lld", inside: ["variety.c"], ldflags: ["-Wl,-z,retpolineplt"] };
  const built = await sealed(library("x86_64", recipe), context);
  await expectProvenance("undetermined", built, built.file);
});

test.concurrent.for(["x86_64", "arm64"])("a lazy pointer must lead to dyld: %s", async (cpu, context) => {
  const ldflags = ["-undefined", "dynamic_lookup", "-no_fixup_chains"];
  const built = await sealed(apple(cpu, { output: "dylib", inside: ["imports.c"], ldflags }), context);
  await expectProvenance("proved", built, built.file);
  const bytes = readFileSync(built.file);
  const offsetOf = (section) => bytes.readUInt32LE(bytes.indexOf(`${section}\0`) + 48);
  const toModule = (copy) => copy.writeUInt32LE(offsetOf("__text"), offsetOf("__la_symbol_ptr"));
  expect(await statusAfter(built, built.file, toModule)).toBe("undetermined");
  // The operand that says which name to look up.
  const operand = offsetOf("__stub_helper") + { x86_64: 17, arm64: 32 }[cpu];
  expect(await statusAfter(built, built.file, (copy) => copy.writeUInt8(1, operand))).toBe("undetermined");
  if (cpu !== "arm64") return;

  // Apple's own linker writes NOP and a load of a literal, where lld has ADRP and LDR.
  const stub = offsetOf("__stubs");
  const shorten = (copy) => {
    copy.writeUInt32LE(0xd503201f, stub);
    copy.writeUInt32LE(0x58000010 + 8 * (offsetOf("__la_symbol_ptr") - stub - 4), stub + 4);
  };
  expect(await statusAfter(built, built.file, shorten)).toBe("proved");
});

/** Each makes patchelf move or grow a table, and so add a segment. */
const PATCHES = [
  ["--set-rpath", `/${"long/".repeat(200)}`],
  ["--add-needed", "libm.so.6"],
  ["--force-rpath", "--set-rpath", `$ORIGIN/${"longer/".repeat(900)}`],
];

test.concurrent.for([
  library("x86_64"),
  library("aarch64", { linker: "lld" }),
  library("thumb", { linker: "gold" }),
  linux("x86_64", { output: "pie" }),
  linux("x86_64", { output: "exe" }),
  linux("i686", { output: "exe", linker: "lld" }),
])("a file stays proved after patchelf: $cpu $output $linker", async (recipe, context) => {
  const built = await sealed({ ...recipe, inside: ["variety.c"] }, context);
  const path = await strippedCopy(built, built.file);
  for (const patch of PATCHES) {
    await step(["patchelf", ...patch, path]);
    await expectSelfTest("pass", built, path);
    await expectProvenance("proved", built, path);
  }
});

test.concurrent("a DLL stays proved after signing", async (context) => {
  const built = await sealed(mingw("x86_64", { output: "dll", inside: ["variety.c"] }), context);
  const inFolder = (command) => step(command.split(" "), { cwd: built.dir });
  await inFolder("openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=test");
  await inFolder("osslsigncode sign -certs cert.pem -key key.pem -in sample.dll -out signed.dll");
  await expectProvenance("proved", built, `${built.dir}/signed.dll`);
});

test.concurrent.for(["its markers", "most of its code"])("a second copy is seen by %s", async (sign, context) => {
  const beforeLink = async (cwd) => {
    await step(["objcopy", "--prefix-symbols=copy_", "fipscanister.o", "copy.o"], { cwd });
    const hideMarker = (bytes) => bytes.write("none", bytes.indexOf("dor_"));
    if (sign !== "its markers") await editedCopy(`${cwd}/copy.o`, `${cwd}/copy.o`, hideMarker);
  };
  const built = await sealed(linux("x86_64", { beforeLink, ldflags: ["copy.o"] }), context);
  const [{ doubts }] = await expectProvenance("undetermined", built, built.file);
  expect(doubts).toEqual([expect.stringMatching(`second copy of the module: ${sign}`)]);
});
