// Builds a module in a way that a seed picks, and then seals, runs, verifies and proves it. The matrix covers each pair
// of a few options. This reaches combinations of many more, and a long run of it finds what the matrix does not:
//
//   RANDOM_SEED=anything RANDOM_BUILDS=200 npm run test:random
//
// A test's name has its seed, its number and its recipe. `-t "#17 "` with the same seed repeats that one.
import { expect, test } from "vitest";
import * as boringssl from "../../../samples/boringssl/recipes/build.js";
import { CHAINED, FIXED, HIDDEN, MINGW_FIXED } from "../../../samples/openssl/recipes/shorthand.js";
import { strippedCopy } from "../../../samples/toolchain/copies.js";
import { embed, verify } from "../../../src/index.ts";
import { Random } from "../evaluate/support/random.js";
import { expectLoaderAgrees } from "../formats/real-loaders.js";
import { buildWithLibc } from "../support/musl.js";
import { expectProvenance } from "../support/provenance.js";
import { expectGoodBuild, useBuilder } from "../support/suite.js";

const SEED = process.env.RANDOM_SEED ?? "fixed";
const COUNT = Number(process.env.RANDOM_BUILDS ?? 16);

// Each row is a set of flags of which a build gets at most one.
const LEVELS = ["-O0", "-O1", "-O2", "-O3", "-Os"];
const CFLAGS = [["-fomit-frame-pointer", "-fno-omit-frame-pointer"], ["-fstack-protector-all"], ["-g"]];
const ELF_CFLAGS = [
  ...CFLAGS,
  HIDDEN,
  ["-funwind-tables", "-fno-asynchronous-unwind-tables"],
  ["-fno-plt"],
  ["-fcommon"],
];
const CPU_CFLAGS = {
  x86_64: ["-fcf-protection=full"],
  i686: ["-fcf-protection=full"],
  aarch64: ["-mbranch-protection=standard"],
};
const ELF_LDFLAGS = [
  ["-Wl,-z,now", "-Wl,-z,lazy"],
  ["-Wl,-z,relro", "-Wl,-z,norelro"],
  ["-Wl,--hash-style=sysv", "-Wl,--hash-style=gnu", "-Wl,--hash-style=both"],
  ["-Wl,--gc-sections"],
  ["-Wl,-O2"],
  ["-Wl,-z,nodelete", "-Wl,-z,origin", "-Wl,-rpath,/nowhere"],
];
const OUTPUT_LDFLAGS = {
  shared: ["-Wl,-Bsymbolic", "-Wl,-Bsymbolic-functions"],
  pie: ["-rdynamic"],
  exe: ["-rdynamic"],
};

const some = (random, rows) => rows.filter((row) => row && random.oneIn(3)).map((row) => random.pick(row));

function linuxRecipe(random) {
  const cpu = random.pick(["x86_64", "x86_64", "i686", "arm", "thumb", "aarch64"]);
  const output = random.pick(["exe", "static", "pie", "shared", "shared"]);
  return {
    system: "linux",
    cpu,
    output,
    libc: cpu === "x86_64" && output !== "static" && random.oneIn(4) ? "musl" : undefined,
    cc: random.pick(["gcc", "clang"]),
    linker: random.pick(["bfd", "gold", "lld"]),
    accessor: random.pick(["marker", "pc"]),
    cflags: some(random, [...ELF_CFLAGS, CPU_CFLAGS[cpu]]),
    ldflags: some(random, [...ELF_LDFLAGS, OUTPUT_LDFLAGS[output]]),
    strip: random.pick(["symbols", "sections"]),
  };
}

function appleRecipe(random) {
  const ldflags = [...random.pick([CHAINED, ["-no_fixup_chains"]]), ...some(random, [["-dead_strip"]])];
  const [cpu, output] = [random.pick(["x86_64", "arm64"]), random.pick(["exe", "dylib", "bundle"])];
  return { system: "apple", cpu, output, cflags: some(random, [...CFLAGS, HIDDEN]), ldflags };
}

/** 32-bit code holds absolute addresses, so it is linked as a program that cannot move. */
function windowsRecipe(random) {
  const [system, cpu] = [random.pick(["mingw", "microsoft"]), random.pick(["x86_64", "x86_64", "i686"])];
  const fixed = { output: "exe", ldflags: system === "mingw" ? MINGW_FIXED : FIXED };
  return {
    system,
    cpu,
    cflags: some(random, CFLAGS),
    ...(cpu === "i686" ? fixed : { output: random.pick(["exe", "dll"]) }),
  };
}

function boringsslRecipe(random) {
  const isShared = random.oneIn(2);
  return {
    module: "boringssl",
    cpu: random.pick(["x86_64", "aarch64"]),
    cc: random.pick(["gcc", "clang"]),
    rule: isShared ? "shared" : "static",
    output: isShared ? "shared" : random.pick(["pie", "exe", "static"]),
    ldflags: some(random, ELF_LDFLAGS),
  };
}

function recipeFor(number) {
  const random = new Random(`${SEED} ${number}`);
  const makers = [linuxRecipe, linuxRecipe, linuxRecipe, linuxRecipe, appleRecipe, windowsRecipe, boringsslRecipe];
  const recipe = { opt: random.pick(LEVELS), ...random.pick(makers)(random) };
  return recipe.module || random.oneIn(4) ? recipe : { ...recipe, inside: ["variety.c"] };
}

async function checkOpenssl(built, recipe) {
  const sealed = await expectGoodBuild(built);
  await expectLoaderAgrees(built, sealed, recipe);
  for (const path of [sealed, await strippedCopy(built, sealed, recipe.strip)])
    await expectProvenance("proved", built, path);
}

async function checkBoringssl(built) {
  await embed(built.file);
  const { fingerprint, passed } = await boringssl.run(built, built.file);
  expect(passed).toBe(true);
  const { results } = await verify([built.file, await strippedCopy(built, built.file)], { trust: built.object });
  const expected = { status: "match", computed: fingerprint, provenance: { status: "proved", doubts: [] } };
  expect(results).toMatchObject([expected, expected]);
}

const build = useBuilder((recipe, root) => (recipe.module ? boringssl.build : buildWithLibc)(recipe, root));

for (let number = 0; number < COUNT; number++) {
  const recipe = recipeFor(number);
  test.concurrent(`${SEED} #${number} ${JSON.stringify(recipe)}`, async (context) => {
    await (recipe.module ? checkBoringssl : checkOpenssl)(await build(recipe, context), recipe);
  });
}
