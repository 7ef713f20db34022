// Two libraries with a module each, in one program. What `verify` says of the files, and of the process, must be what
// each library's self-test says there.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { copyFile, mkdir, writeFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { expect, test } from "vitest";
import { source } from "../../../samples/openssl/recipes/canister.js";
import { library } from "../../../samples/openssl/recipes/shorthand.js";
import { CPUS, onCpu } from "../../../samples/toolchain/cpus.js";
import { step } from "../../../samples/toolchain/tools.js";
import { codesOf, incore, incoreJson, save } from "../../support/commands.js";
import { skipUnlessReadable } from "../../support/host.js";
import { asFolder, asTar, standIn, symlink } from "../../support/trees.js";
import { report, useBuilder } from "../support/suite.js";

const build = useBuilder();
const SYMBOLIC = "-Wl,-Bsymbolic";
const UNLISTED = { cflags: ["-Dconstructor=used"] };

const scripted = (script, ...ldflags) => ({
  beforeLink: (dir) => writeFile(join(dir, "exports"), script),
  ldflags: ["-Wl,--version-script=exports", ...ldflags],
});
const stubExported = (version, ...ldflags) =>
  scripted(`${version} { global: FINGERPRINT_premain; sample_self_test; local: *; };`, ...ldflags);

/** A folder with `app`, which loads the libraries in this order. Their files are stripped, and not named by soname. */
async function install(recipes, context, { cpu = "x86_64", cflags = [] } = {}) {
  const { triple } = CPUS[cpu];
  const sonames = recipes.map((_, index) => `lib${index}.so`);
  const builds = await Promise.all(
    recipes.map(({ ldflags = [], ...rest }, index) => {
      // Each has other code, and so another fingerprint.
      const own = { opt: `-O${index + 1}`, ldflags: [...ldflags, `-Wl,-soname,${sonames[index]}`] };
      return build(library(cpu, { ...own, ...rest }), context);
    }),
  );
  const folder = join(builds[0].dir, "installed");
  await mkdir(folder);
  for (const [index, { file }] of builds.entries()) {
    expect((await incore("embed", file)).status).toBe(0);
    await step([`${triple}-strip`, "-o", join(folder, `${sonames[index]}.1`), file]);
    await copyFile(join(folder, `${sonames[index]}.1`), join(builds[0].dir, sonames[index]));
  }
  const link = ["-Wl,--no-as-needed", ...sonames, `-Wl,-rpath,${builds[0].dir}`, "-o", join(folder, "app")];
  await step([`${triple}-gcc`, ...cflags, source("faults/each_library.c"), ...link], { cwd: builds[0].dir });

  const [program, ...args] = onCpu(cpu, [join(folder, "app"), ...sonames]);
  const child = spawn(program, args);
  context.onTestFinished(() => child.stdin.end());
  const [printed] = await once(child.stdout, "data");
  return { folder, pid: child.pid, verdicts: String(printed).trim().split("\n") };
}

const errorsOf = ({ results }) =>
  results
    .toSorted((a, b) => basename(a.path).localeCompare(basename(b.path)))
    .map(({ findings }) => findings.filter(({ severity }) => severity === "error").map(({ code }) => code));

test.for([
  ["exported stubs", [stubExported(""), stubExported("")], ["pass", "fail"]],
  ["exported stubs and -Bsymbolic", [stubExported(""), stubExported("", SYMBOLIC)], ["pass", "pass"]],
  ["stubs of one version", [stubExported("A"), stubExported("A")], ["pass", "fail"]],
  ["stubs of two versions", [stubExported("A"), stubExported("B")], ["pass", "pass"]],
  ["protected symbols", [{}, { cflags: ["-fvisibility=protected"] }], ["pass", "pass"]],
  ["everything exported", [{}, {}], ["pass", "pass"]],
  ["-Bsymbolic-functions", [{}, { ldflags: [`${SYMBOLIC}-functions`] }], ["fail", "pass"]],
  ["exported accessors", [{}, scripted("{ global: FIPS_text_*; sample_self_test; local: *; };")], ["pass", "fail"]],
])("two libraries with %s", async ([, recipes, expected], context) => {
  const { folder, pid, verdicts } = await install(recipes, context);
  expect(verdicts).toEqual(expected);
  const errors = verdicts.map((verdict) => (verdict === "pass" ? [] : ["foreign-binding"]));
  const ofFiles = await incoreJson("verify", folder);
  expect(errorsOf(ofFiles)).toEqual(errors);
  expect(ofFiles.exit).toBe(verdicts.includes("fail") ? 1 : 0);
  skipUnlessReadable(context, pid);
  expect(errorsOf(await incoreJson("verify", "--pid", String(pid)))).toEqual(errors);
});

test("a library alone gets a warning, and a stream repeats its result once the program shows the fault", async (context) => {
  const { folder, verdicts } = await install([stubExported(""), stubExported("")], context, { cpu: "mips" });
  expect(verdicts).toEqual(["pass", "fail"]);
  const paths = ["lib1.so.1", "lib0.so.1", "app"].map((name) => join(folder, name));
  expect(await report("verify", paths[0])).toMatchObject({ status: 0, problems: ["warning stub-preemptible"] });

  const { status, stdout, stderr } = await incore("verify", "--jsonl", ...paths);
  const lines = stdout.trim().split("\n").map(JSON.parse);
  expect(lines.map(({ path }) => path)).toEqual([...paths, paths[0]]);
  expect(lines[3].findings[1].places).toEqual([`FINGERPRINT_premain binds to ${paths[1]}`]);
  expect([status, stderr]).toEqual([1, expect.stringContaining("1 of 2 modules")]);
});

test.for([
  ["fail", [], ["stub-left-to-caller", "stub-not-run"]],
  ["pass", ["-DCALLS_STUB"], ["stub-left-to-caller"]],
])("a stub that is left to the program: %s", async ([verdict, cflags, codes], context) => {
  const { folder, pid, verdicts } = await install([UNLISTED], context, { cflags });
  expect(verdicts).toEqual([verdict]);
  expect((await incoreJson("verify", folder)).results.map(codesOf)).toEqual([codes]);
  skipUnlessReadable(context, pid);
  expect((await incoreJson("verify", "--pid", String(pid))).results.map(codesOf)).toEqual([codes]);
});

test("a library is the one that the run path leads to, though another of its name is nearer", async (context) => {
  const cflags = ["-Wl,-rpath,$ORIGIN/../private"];
  const { folder, verdicts } = await install([stubExported(""), stubExported("")], context, { cflags });
  expect(verdicts).toEqual(["pass", "fail"]);
  const read = (name) => readFileSync(join(folder, name));
  const tree = {
    "bin/app": read("app"),
    "bin/lib1.so": standIn("gmp"),
    "private/lib0.so": read("lib0.so.1"),
    "private/lib1.so": symlink("/store/lib1.so.1"),
    "store/lib1.so.1": read("lib1.so.1"),
  };
  for (const input of [asFolder(tree), save(await asTar(tree))]) {
    expect(errorsOf(await incoreJson("verify", input))).toEqual([[], ["foreign-binding"]]);
  }
});

/** An APK whose `libapp.so` needs `libfips.so`, and what their self-tests say once a program has opened the first. */
async function packAndOpen(needed, context) {
  const second = await build(
    library("x86_64", { opt: "-O1", ldflags: [...needed, "-Wl,-soname,libfips.so"] }),
    context,
  );
  const ldflags = ["-Wl,-soname,libapp.so,--no-as-needed", second.file];
  const first = await build(library("x86_64", { ldflags }), context);
  const folder = join(first.dir, "lib/x86_64");
  await mkdir(folder, { recursive: true });
  for (const [name, { file }] of Object.entries({ "libapp.so": first, "libfips.so": second })) {
    expect((await incore("embed", file)).status).toBe(0);
    await step(["strip", "-o", join(folder, name), file]);
  }
  await step(["zip", "-qr", "app.apk", "lib"], { cwd: first.dir });
  await step(["gcc", "-DOPENS_FIRST", source("faults/each_library.c"), "-o", "opener"], { cwd: first.dir });
  const run = "LD_LIBRARY_PATH=lib/x86_64 ./opener libapp.so libfips.so </dev/null";
  const verdicts = (await step(["sh", "-c", run], { cwd: first.dir })).trim().split("\n");
  return { apk: join(first.dir, "app.apk"), verdicts };
}

test.for([
  [`${SYMBOLIC}-functions`, ["fail", "pass"]],
  [SYMBOLIC, ["pass", "pass"]],
])("the libraries of an APK, which holds no program, with %s", async ([flag, expected], context) => {
  const { apk, verdicts } = await packAndOpen([flag], context);
  expect(verdicts).toEqual(expected);
  const errors = verdicts.map((verdict) => (verdict === "pass" ? [] : ["foreign-binding"]));
  expect(errorsOf(await incoreJson("verify", apk))).toEqual(errors);
});
