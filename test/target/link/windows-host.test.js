// The wrappers on Node for Windows, under Wine. The tools are the unit suite's mock, whose link gives a sample.
import { copyFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { afterAll, expect, test } from "vitest";
import { closeWorkFolder, openWorkFolder } from "../../../samples/toolchain/work-folder.js";
import { splitGnu } from "../../../src/link/quoting.ts";
import { fingerprint, launcher, project } from "../../link/project.js";
import { samplePath } from "../../support/samples.js";
import { runOnWindows, windowsNode, windowsPath } from "../support/windows-node.js";

const root = await openWorkFolder();
afterAll(() => closeWorkFolder(root));
const NODE = await windowsNode(root);
const MOCK_TOOL = fileURLToPath(new URL("../../link/mock-tool.cjs", import.meta.url));
const mock = (role) => `"${windowsPath(NODE)}" "${windowsPath(MOCK_TOOL)}" ${role}`;
const gives = (sample) => ({ gives: windowsPath(samplePath(sample)) });
const SUCCESS = { status: 0, stdout: "", stderr: "" };
const VARIABLES = {
  FIPSLD_CC: mock("cc"),
  FIPSLIBDIR: "fips lib",
  FIPS_CC: mock("cl"),
  FIPS_CC_ARGS: "-c",
  FIPS_LINK: mock("link"),
  FIPSLIB_D: "fips lib",
};

function setUp(plan) {
  const folder = project();
  for (const name of ["fipscanister.o", "fipscanister.lib", "fips_premain.c"]) folder.install(`fips lib/${name}`);
  folder.plan({ output: "app.exe", ...plan });
  const run = (name, args, env, node = NODE) =>
    runOnWindows(root, [node, windowsPath(launcher(name)), ...args], {
      cwd: folder.path("."),
      env: { ...VARIABLES, ...env },
    });
  return { ...folder, run };
}

test("fipslink links and seals", async () => {
  const { run, write, read } = setUp({ link: gives("msvc-x64.exe") });
  write("link.rsp", Buffer.from('\ufeff/out:app.exe "fips lib\\fipscanister.lib"\r\n', "utf16le"));
  expect(await run("fipslink", ["@link.rsp"])).toEqual(SUCCESS);
  expect(read("app.exe")).toContain(fingerprint("msvc-x64.exe"));
});

test("fipsld links and seals through a batch file that looks at its first argument, as the NDK's do", async () => {
  const { run, write, read, calls } = setUp({ output: "it's.so", cc: gives("thumb.so") });
  write("my ndk/arm-clang.cmd", `@echo off\r\nif "%1" == "-cc1" exit /b 9\r\n${mock("cc")} %*\r\n`);
  // clang's linker reads this with Microsoft's quoting.
  write("link.rsp", "-o it's.so obj\\libcrypto.a");
  expect(await run("fipsld", ["-shared", "-Wl,@link.rsp"], { FIPSLD_CC: '"my ndk\\arm-clang"' })).toEqual(SUCCESS);
  expect(calls().at(-1).args.slice(-2)).toEqual(["-shared", "-Wl,@link.rsp"]);
  expect(read("it's.so")).toContain(fingerprint("thumb.so"));
});

test("a batch file hands on arguments as text, and its status", async () => {
  const { run, write, calls, has } = setUp({ compile: { status: 7 } });
  write("cc.cmd", `@${mock("cc")} %*\r\n`);
  const words = [
    "-c",
    "a b",
    "%OS%",
    "%OS:W=w%",
    "100%",
    "a^b",
    "a&echo>made",
    '-DA="b & c"',
    "(x)|<y",
    "!OS!",
    "dir\\",
  ];
  expect(await run("fipsld", words, { FIPSLD_CC: "cc.cmd" })).toEqual({ ...SUCCESS, status: 7 });
  const [{ args, files }] = calls();
  const asCompilerReads = args.flatMap((word) => (word.startsWith("@") ? splitGnu(files.shift()) : word));
  expect([asCompilerReads, has("made")]).toEqual([words, false]);
});

test.each([
  ["fipsld", ["libcrypto.a", "-o", "app.exe"]],
  ["fipslink", ["/out:app.exe"]],
])("%s keeps the linker's status when the output is running, and warns", async (name, args) => {
  const { run, path } = setUp({ cc: { status: 5 }, link: { status: 5 } });
  // The program that is running is the wrapper's own Node.
  copyFileSync(NODE, path("app.exe"));
  const { status, stderr } = await run(name, args, {}, path("app.exe"));
  expect([status, stderr]).toEqual([5, expect.stringMatching(/^\w+: warning: app\.exe .*cannot be removed.*\n$/)]);
});

test.each([
  ["fipsld", ["libcrypto.a", "-o", "NUL"]],
  ["fipslink", ["/out:nul"]],
])("%s has nothing to seal in NUL", async (name, args) => {
  const { run, has } = setUp();
  expect([await run(name, args), has("NUL"), has("nul")]).toEqual([SUCCESS, false, false]);
});
