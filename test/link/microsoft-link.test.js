import { expect, test } from "vitest";
import { samplePath } from "../support/samples.js";
import { fingerprint, mock, project, SAVED_AS } from "./project.js";

const ARGS = ["/out:my app.exe", "app.obj", "fips_premain.obj"];
const MODULE = { gives: samplePath("msvc-x64.exe") };
const SEALED = fingerprint("msvc-x64.exe");

function setUp(plan = {}) {
  const folder = project({
    FIPS_CC: mock("cl"),
    FIPS_CC_ARGS: String.raw`/Fo"obj dir\fips_premain.obj" /TP -c`,
    FIPS_LINK: `${mock("link")} /nologo`,
    FIPS_TARGET: "my app.exe",
    FIPSLIB_D: '"lib" ',
    FIPS_SHA1_EXE: "never-run",
  });
  folder.install("lib/fipscanister.lib");
  folder.install("lib/fips_premain.c");
  const planWith = (more) => folder.plan({ output: "my app.exe", link: MODULE, ...more });
  planWith(plan);
  return { ...folder, plan: planWith, fipslink: (args, env) => folder.call("fipslink", args, env) };
}

test("compiles the stub as C, links once, and seals", () => {
  const { run, calls, read } = setUp();
  expect(run("fipslink", ARGS)).toMatchObject({ status: 0, stderr: "" });
  expect(calls()).toMatchObject([
    {
      role: "cl",
      args: [String.raw`/Foobj dir\fips_premain.obj`, "-c", expect.stringMatching(/^lib.fips_premain\.c$/)],
    },
    { role: "link", args: ["/nologo", ...ARGS] },
  ]);
  expect(read("my app.exe")).toContain(SEALED);
});

test.each(SAVED_AS)("finds the target in a response file saved as %s", async (_, save) => {
  const { fipslink, write, read } = setUp();
  write("link.rsp", save('/OUT:"my app.exe"\nobj\\app.obj\n'));
  expect((await fipslink(["@link.rsp"], { FIPS_TARGET: "" })).status).toBe(0);
  expect(read("my app.exe")).toContain(SEALED);
});

test.each([
  ["-exe", ""],
  ["-dso", "premain_dso.exe"],
])("asks FIPS_SIG with %s, and compares", async (flag, PREMAIN_DSO_EXE) => {
  const { fipslink, calls } = setUp({ sealer: { print: `${SEALED.toUpperCase()}\r\n` } });
  expect((await fipslink(ARGS, { FIPS_SIG: mock("sealer"), PREMAIN_DSO_EXE })).status).toBe(0);
  expect(calls().at(-1).args).toEqual([flag, "./my app.exe"]);
});

test.each([
  ["a missing canister", ({ remove }) => remove("lib/fipscanister.lib"), 2, /fipscanister\.lib: there is no such file/],
  ["a missing digest", ({ remove }) => remove("lib/fips_premain.c.sha1"), 2, /digest file is missing/],
  ["a changed canister", ({ write }) => write("lib/fipscanister.lib", "x"), 1, /fingerprint mismatch/],
  ["another canister in the link", ({ write }) => write("fipscanister.lib", "x"), 1, /fingerprint mismatch/],
  ["a failed link", ({ plan }) => plan({ link: { ...MODULE, status: 96 } }), 96, /^$/],
  ["a refused seal", ({ plan }) => plan({ link: { gives: samplePath("reloc-aslr-x86.dll") } }), 1, /relocation-in/],
  ["a FIPS_SIG that disagrees", ({ plan }) => plan({ sealer: { print: "00" } }), 1, /printed "00", but/],
])("%s leaves no output", async (_, damage, status, message) => {
  const folder = setUp();
  folder.write("my app.exe", "from an earlier link");
  damage(folder);
  const result = await folder.fipslink([...ARGS, "fipscanister.lib"], { FIPS_SIG: mock("sealer") });
  expect(result).toMatchObject({ status, stderr: expect.stringMatching(message) });
  expect(folder.has("my app.exe")).toBe(false);
});

test.each([
  [{ FIPS_LINK: "" }, /FIPS_LINK is not set/],
  [{ FIPS_TARGET: "other.exe" }, /FIPS_TARGET is other\.exe, but the link writes my app\.exe/],
])("%j is bad usage", async (env, message) => {
  const { fipslink, calls } = setUp();
  expect(await fipslink(ARGS, env)).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
  expect(calls()).toEqual([]);
});
