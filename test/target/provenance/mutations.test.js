// Changes what the loader reads outside the canister, seals the file again, and runs it on the real loader.
// - If the module then gives other answers, it must not be proved.
// - If its self-test fails, `verify --trust` must not pass.
// MUTATION_TRIALS sets the number of changes to each build, and MUTATION_SEED the seed. Either also prints the counts.
import { readFile, writeFile } from "node:fs/promises";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { library, linux, mingw } from "../../../samples/openssl/recipes/shorthand.js";
import { strippedCopy } from "../../../samples/toolchain/copies.js";
import { CPUS } from "../../../samples/toolchain/cpus.js";
import { spawn } from "../../../samples/toolchain/tools.js";
import { embed, IncoreError, verify } from "../../../src/index.ts";
import { Random } from "../evaluate/support/random.js";
import { buildWithLibc } from "../support/musl.js";
import { canistersOf } from "../support/provenance.js";
import { useBuilder } from "../support/suite.js";
import { layoutOf, mutate } from "./mutations.js";

const { MUTATION_TRIALS, MUTATION_SEED } = process.env;
const TRIALS = Number(MUTATION_TRIALS ?? 40);
/** A changed file may loop or crash. The limit is on CPU time, so a busy machine does not reach it. */
const LIMITS = ["prlimit", "--core=0", "--cpu=2", "timeout", "--signal=KILL", "60"];

const BUILDS = {
  "x86-64 library, lazy": library("x86_64", { ldflags: ["-Wl,-z,lazy"] }),
  "x86-64 library by lld, with DT_HASH": library("x86_64", {
    linker: "lld",
    ldflags: ["-Wl,--hash-style=sysv,-z,now"],
  }),
  "x86-64 PIE": linux("x86_64", { cflags: ["-fPIC"], ldflags: ["-rdynamic"] }),
  "x86-64 program by gold": linux("x86_64", { linker: "gold", output: "exe" }),
  "x86-64 library on musl": library("x86_64", { libc: "musl" }),
  "x86 library": library("i686"),
  "Thumb library": library("thumb"),
  "AArch64 library, versioned": library("aarch64", { ldflags: ["-Wl,--default-symver,--hash-style=both"] }),
  "x64 program on Wine": mingw("x86_64"),
};

const here = (name) => fileURLToPath(new URL(name, import.meta.url));
const outcomesSeen = new Set();
const build = useBuilder(buildWithLibc);

/** The recipe with variety.c in the module, and with a program that prints its answers. */
function withAnswers(recipe) {
  const program = { sources: [here("answers.c")], cflags: ["-Dmain=self_test_main"] };
  const common = { ...recipe, inside: ["variety.c"], after: [here("impostor.c")] };
  if (recipe.output === "shared") return { ...common, host: program };
  return {
    ...common,
    after: [...common.after, ...program.sources],
    cflags: [...(recipe.cflags ?? []), ...program.cflags],
  };
}

async function run(built, path) {
  const { stdout } = await spawn([...LIMITS, ...(await built.command(path, {}))], { cwd: built.dir });
  return { selfTest: /^(pass|fail)\r?$/m.exec(stdout)?.[1], answers: /^answers (\w+)\r?$/m.exec(stdout)?.[1] };
}

function outcomeOf({ selfTest, answers }, trueAnswers) {
  if (selfTest === "fail") return "self-test fails";
  if (answers === undefined) return "does not run";
  return answers === trueAnswers ? "same answers" : "other answers";
}

test.concurrent.for(Object.entries(BUILDS))(
  "%s",
  { timeout: 600_000 + 2000 * TRIALS },
  async ([name, recipe], context) => {
    const built = await build(withAnswers(recipe), context);
    await embed(built.file);
    const trust = await Promise.all(canistersOf(built).map((path) => readFile(path)));
    const prefix = recipe.system === "linux" ? CPUS[recipe.cpu].triple : "x86_64-w64-mingw32";
    const subjects = [];
    for (const path of [built.file, await strippedCopy(built, built.file)]) {
      const bytes = await readFile(path);
      expect((await verify(bytes, { trust })).ok).toBe(true);
      subjects.push({ bytes, layout: await layoutOf(path, bytes, built.file, (tool) => `${prefix}-${tool}`) });
    }
    const truth = await run(built, built.file);
    expect(truth).toEqual({ selfTest: "pass", answers: expect.any(String) });

    const random = new Random(`${MUTATION_SEED ?? ""} ${name}`);
    const counts = {};
    const missed = [];
    for (let trial = 0; trial < TRIALS; trial++) {
      const { bytes: original, layout } = subjects[trial % 2];
      const changed = Buffer.from(original);
      const changes = Array.from({ length: random.pick([1, 1, 1, 2]) }, () => mutate(changed, layout, random));
      const { bytes } = await embed(changed, { force: true }).catch(unlessRefused({ bytes: changed }));
      const path = `${built.file}.changed${recipe.system === "linux" ? "" : ".exe"}`;
      await writeFile(path, bytes, { mode: 0o755 });
      const outcome = outcomeOf(await run(built, path), truth.answers);
      const { ok, results } = await verify(bytes, { trust }).catch(unlessRefused({ ok: false, results: [] }));
      const isProved = results.some(({ provenance }) => provenance?.status === "proved");
      outcomesSeen.add(outcome);
      const key = `${outcome}, ${ok ? "passed" : "refused"}`;
      counts[key] = (counts[key] ?? 0) + 1;
      if ((outcome === "other answers" && isProved) || (outcome === "self-test fails" && ok)) {
        missed.push(`trial ${trial}, ${outcome}: ${changes.join("; ")}`);
      }
    }
    if (MUTATION_TRIALS ?? MUTATION_SEED) console.log(name, JSON.stringify(counts));
    expect(missed).toEqual([]);
  },
);

test("the changes reached both outcomes that matter", () => {
  expect([...outcomesSeen]).toEqual(expect.arrayContaining(["other answers", "self-test fails"]));
});

/** A file may be refused as unreadable. Any other exception is a bug. */
function unlessRefused(fallback) {
  return (error) => {
    if (error instanceof IncoreError) return fallback;
    throw error;
  };
}
