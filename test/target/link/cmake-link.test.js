// The two ways in which CMake can leave the whole job to us: fips_incore_link, and fipsld as its launcher.
import { readFileSync } from "node:fs";
import { afterAll, expect, test } from "vitest";
import { moduleSources, STUB, source } from "../../../samples/openssl/recipes/canister.js";
import { inSamples } from "../../../samples/toolchain/tools.js";
import { throughWine } from "../../../samples/toolchain/wine.js";
import { closeWorkFolder, openWorkFolder } from "../../../samples/toolchain/work-folder.js";
import { launcher, project } from "../../link/project.js";

const root = await openWorkFolder();
afterAll(() => closeWorkFolder(root));

const INCLUDE = `include("${inSamples("../cmake/FipsIncore.cmake")}")`;
/** It passes only if the stub has run before its global object is made. */
const APP = `extern "C" int sample_self_test(unsigned char *);
static unsigned char digest[20];
static int passed = sample_self_test(digest);
int main() { return !passed; }
`;
const EARLY_C = `int sample_self_test(unsigned char *);
static unsigned char digest[20];
static int passed;
__attribute__((constructor)) static void early(void) { passed = sample_self_test(digest); }
int main(void) { return !passed; }
`;

function setUp(commands, { compiler = "gcc", languages = "C CXX", main = "app.cc" } = {}) {
  const folder = project({ NODE_EXTRA_CA_CERTS: "" });
  function attempt(...command) {
    const { status, stdout, stderr } = folder.exec(command);
    return { status, log: stdout + stderr };
  }
  function must(...command) {
    const { status, log } = attempt(...command);
    expect(status, log).toBe(0);
    return log;
  }
  must(compiler, "-fPIC", "-r", "-nostdlib", "-o", "canister.o", ...moduleSources().map(source));
  folder.install("fips lib/fipscanister.o", readFileSync(folder.path("canister.o")));
  folder.install("fips lib/fips_premain.c", readFileSync(source(STUB)));
  folder.write(main, main.endsWith(".c") ? EARLY_C : APP);
  const opening = ["cmake_minimum_required(VERSION 3.21)", `project(app ${languages})`, `add_executable(app ${main})`];
  folder.write("CMakeLists.txt", [...opening, ...commands, ""].join("\n"));
  return { ...folder, attempt, must };
}

test.each(["Unix Makefiles", "Ninja"])("fips_incore_link checks, links the stub first, and seals: %s", (generator) => {
  const { must, attempt, write } = setUp([
    INCLUDE,
    "set_target_properties(app PROPERTIES UNITY_BUILD ON)",
    "target_compile_options(app PRIVATE -m64 -Wall -Werror -fno-rtti)",
    'fips_incore_link(app "fips lib")',
  ]);
  must("cmake", "-B", "build", "-G", generator);
  must("cmake", "--build", "build");
  must("build/app");
  expect(must("cmake", "--build", "build")).not.toContain("Linking");

  write("fips lib/fipscanister.o.sha1", "0".repeat(40));
  const { status, log } = attempt("cmake", "--build", "build");
  expect([status > 0, log]).toEqual([true, expect.stringContaining("fipscanister.o: fingerprint mismatch")]);
});

test("fipsld is a linker launcher", () => {
  const { must, path } = setUp([`target_link_libraries(app "\${CANISTER}")`]);
  const variables = [
    `-DCMAKE_CXX_LINKER_LAUNCHER=${launcher("fipsld")}`,
    `-DCANISTER=${path("fips lib/fipscanister.o")}`,
  ];
  must("cmake", "-B", "build", "-G", "Ninja", ...variables);
  must("cmake", "--build", "build");
  must("build/app");
});

test("with MinGW, whose constructors run backwards, both ways run the stub first", async () => {
  const compiler = "x86_64-w64-mingw32-gcc";
  const { must, exec } = setUp([INCLUDE, 'fips_incore_link(app "fips lib")'], {
    compiler,
    languages: "C",
    main: "early.c",
  });
  must("cmake", "-B", "build", "-G", "Ninja", "-DCMAKE_SYSTEM_NAME=Windows", `-DCMAKE_C_COMPILER=${compiler}`);
  must("cmake", "--build", "build");
  must(launcher("fipsld"), compiler, "early.c", "fips lib/fipscanister.o", "-o", "app.exe");
  for (const program of ["build/app.exe", "app.exe"]) expect(exec(await throughWine(root, program)).status).toBe(0);
});
