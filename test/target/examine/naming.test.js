// What a file is called, and that every slice of it is named.
import { mkdir, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { moduleSources } from "../../../samples/openssl/recipes/canister.js";
import { apple, library, linux } from "../../../samples/openssl/recipes/shorthand.js";
import { objectOf, step } from "../../../samples/toolchain/tools.js";
import { call } from "../../support/commands.js";
import { zip } from "../../support/containers.js";
import { expectGoodBuild, expectSelfTest, report, useBuilder } from "../support/suite.js";

const build = useBuilder();

test.for([
  ["library", library("x86_64", { after: ["interpreter.c"] })],
  ["executable", linux("x86_64", { ldflags: ["-Wl,-soname,app"] })],
])("an interpreter and a soname leave the kind as %s", async ([kind, recipe], context) => {
  const sealed = await expectGoodBuild(await build(recipe, context));
  expect(await step(["llvm-readelf", "--segments", "--dynamic", sealed])).toMatch(/INTERP.*SONAME/s);
  expect((await report("inspect", sealed)).results[0].layout.kind).toBe(kind);
});

/** The sample for x86_64, beside an arm64 slice without it: as a linked file, and as a static library. */
async function halfUniversal(context) {
  const built = await build(apple("x86_64", { output: "dylib" }), context);
  const inFolder = (...command) => step(command, { cwd: built.dir });
  await writeFile(join(built.dir, "bare.c"), "int bare(void) { return 0; }");
  await inFolder("clang", "--target=arm64-apple-macos13", "-c", "bare.c");
  await inFolder("ld64.lld-16", ..."-arch arm64 -platform_version macos 13 13 -dylib -o bare bare.o".split(" "));
  await inFolder("llvm-lipo-14", "-create", built.file, "bare", "-output", "half.dylib");
  const members = moduleSources().map((name) => join("x86_64", objectOf(name)));
  await inFolder("llvm-ar", "--format=darwin", "rc", "module.a", ...members);
  await inFolder("llvm-ar", "--format=darwin", "rc", "bare.a", "bare.o");
  await inFolder("llvm-lipo-14", "-create", "module.a", "bare.a", "-output", "half.a");
  return built;
}

test.for([
  ["half.dylib", 0],
  ["half.a", 1],
])("every command names the slice of %s that lacks the module", async ([name, status], context) => {
  const built = await halfUniversal(context);
  const expectNamed = async (command, args, text) => {
    const printed = await call(command, args, { cwd: built.dir });
    expect(printed.stdout + printed.stderr, `${command} ${args}`).toMatch(text);
    expect(printed.status, `${command} ${args}`).toBe(status);
  };
  await expectNamed("incore", ["embed", name], /no module in half.*\(arm64\)/);
  await expectNamed("incore_macho", [name], /\(arm64\) has no module/);
  await expectNamed("incore_macho", ["--verify", name], /\(arm64\) has no module/);

  const bytes = await readFile(join(built.dir, name));
  await mkdir(join(built.dir, "folder"));
  await writeFile(join(built.dir, "folder", name), bytes);
  await writeFile(join(built.dir, "app.ipa"), zip([[name, bytes]]));
  for (const path of [name, "folder", "app.ipa", `app.ipa!${name}`]) {
    await expectNamed("incore", ["verify", path], /^no-module .*half.*\(arm64\)$/m);
    await expectNamed("incore", ["inspect", path], /half.*: no-module\n.*arm64/);
  }
  if (status === 0) await expectSelfTest("pass", built, join(built.dir, name));
});
