// Rebuilds built/, and records in its samples.json what each file printed when it was run. Never uses our tool.
import { copyFile, mkdir, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import * as openssl from "../openssl/recipes/build.js";
import { linux } from "../openssl/recipes/shorthand.js";
import { strippedCopy } from "../toolchain/copies.js";
import { inSamples, step } from "../toolchain/tools.js";
import { closeWorkFolder, openWorkFolder } from "../toolchain/work-folder.js";
import { build, INLINED, observe } from "./recipes/build.js";

const BUILT = inSamples("boringssl/built");

const program = (cpu, rest) => ({ cpu, rule: "static", ...rest });
const library = (cpu, rest) => ({ cpu, rule: "shared", output: "shared", ...rest });
const stripped = (recipe) => ({ ...recipe, stripped: true });

const LINKED = {
  "static-x86_64": program("x86_64"),
  "static-x86_64-sha512": program("x86_64", { hash: "sha512", cc: "clang" }),
  "static-aarch64-half": program("aarch64", { hash: "half" }),
  "static-arm": program("arm"),
  "shared-x86_64.so": library("x86_64"),
  "shared-aarch64-sha512.so": library("aarch64", { hash: "sha512" }),
  "shared-x86_64.dylib": library("x86_64", { format: "macho" }),
  "shared-aarch64.dylib": library("aarch64", { format: "macho" }),
  "shared-x86_64.dll": library("x86_64", { format: "pe" }),
  "shared-aarch64.dll": library("aarch64", { format: "pe" }),

  "stripped-x86_64-bounds.so": stripped(library("x86_64", { macros: ["INLINE_COMPARISON"] })),
  "stripped-x86_64-text-bounds.so": stripped(library("x86_64", { exports: "text", hash: "sha512" })),
  "stripped-x86_64.so": stripped(library("x86_64", { exports: "none", cc: "clang" })),
  "stripped-aarch64-half.so": stripped(library("aarch64", { exports: "none", hash: "half", cc: "clang" })),
  "stripped-thumb-bounds.so": stripped(library("thumb")),
  "stripped-x86_64-static-rule.so": stripped(program("x86_64", { output: "shared" })),

  "stripped-x86_64-gcc-O0": stripped(program("x86_64", { opt: "-O0", output: "exe", hash: "sha512" })),
  "stripped-x86_64-gcc-O2-clone": stripped(program("x86_64", { macros: ["CLONE_COMPARISON"] })),
  "stripped-x86_64-gcc-O3-inlined": stripped(program("x86_64", { opt: "-O3", macros: INLINED })),
  "stripped-x86_64-clang-O1": stripped(program("x86_64", { cc: "clang", opt: "-O1", macros: ["INLINE_COMPARISON"] })),
  "stripped-x86_64-clang-Os-inlined": stripped(
    program("x86_64", { cc: "clang", opt: "-Os", output: "exe", hash: "sha512", macros: INLINED }),
  ),
  "stripped-aarch64-gcc-Os": stripped(program("aarch64", { opt: "-Os", relocations: true })),
  "stripped-aarch64-gcc-O2-inlined": stripped(program("aarch64", { output: "exe", hash: "half", macros: INLINED })),
  "stripped-aarch64-clang-O0": stripped(program("aarch64", { cc: "clang", opt: "-O0", output: "exe" })),
  "stripped-aarch64-clang-O3-inlined": stripped(
    program("aarch64", { cc: "clang", opt: "-O3", relocations: true, macros: INLINED }),
  ),
};

const OBJECTS = {
  "bcm-x86_64.o": program("x86_64", { hash: "sha512" }),
  "bcm-aarch64.o": program("aarch64", { hash: "half", cc: "clang" }),
  "bcm-arm.o": program("arm"),
};

const samples = [];
const root = await openWorkFolder();

async function keep(file, path, { format = "elf", cpu, rule, hash = "sha256", stripped = false }, facts) {
  await copyFile(path, join(BUILT, file));
  samples.push({ file, format, arch: cpu === "thumb" ? "arm" : cpu, rule, hash, stripped, ...facts });
}

async function addLinked(name, recipe) {
  const built = await build(recipe, root);
  const path = recipe.stripped ? await strippedCopy(built, built.file) : built.file;
  const map = built.map && name.replace(/dll$/, "map");
  if (map) await copyFile(built.map, join(BUILT, map));
  await keep(name, path, recipe, { map, ...(await observe(built, path)) });
}

async function addObject(name, recipe) {
  const built = await build(recipe, root);
  await keep(name, built.object, recipe, await observe(built, built.object, (path) => built.link([path], "linked")));
}

async function addArchive(name, recipe) {
  const built = await build(recipe, root);
  const archive = join(built.dir, name);
  await step(["ar", "rcD", archive, ...built.support, built.object]);
  const linked = async (path) => {
    await step(["ar", "x", path, "bcm.o"], { cwd: built.dir });
    return built.link(["bcm.o"], "linked");
  };
  await keep(name, archive, recipe, { member: "bcm.o", ...(await observe(built, archive, linked)) });
}

/** The OpenSSL sample has no stub here, since that would end the program before this module's test. */
async function addBoth(name, recipe) {
  const { object, support } = await build(recipe, root);
  const built = await openssl.build(linux(recipe.cpu, { stub: false, ldflags: [object, ...support] }), root);
  const [opensslDigest] = /^[0-9a-f]{40}$/m.exec((await openssl.run(built)).output);
  await keep(name, built.file, recipe, { opensslDigest, ...(await observe(built, built.file)) });
}

try {
  await rm(BUILT, { recursive: true, force: true });
  await mkdir(BUILT);
  for (const [name, recipe] of Object.entries(LINKED)) await addLinked(name, recipe);
  for (const [name, recipe] of Object.entries(OBJECTS)) await addObject(name, recipe);
  await addLinked("unknown-hash-arm.so", library("arm", { hash: "half" }));
  await addArchive("libcrypto-x86_64.a", program("x86_64"));
  await addBoth("with-openssl-x86_64", program("x86_64"));
  const unlinked = program("aarch64", { relocations: true });
  await keep("bcm-relocations.o", (await build(unlinked, root)).object, unlinked, { digest: null });
  await writeFile(join(BUILT, "samples.json"), `${JSON.stringify(samples, null, 2)}\n`);
  console.log(`Built ${samples.length} samples.`);
} finally {
  await closeWorkFolder(root);
}
