// Builds each project under samples/ as its own comment says, in a folder with a space in its name, and runs the
// result.
import { appendFileSync, cpSync, symlinkSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { onCpu } from "../../../samples/toolchain/cpus.js";
import { inSamples } from "../../../samples/toolchain/tools.js";
import { project } from "../../link/project.js";

function checkOut(name) {
  const folder = project();
  for (const part of [name, "openssl/sources"])
    cpSync(inSamples(part), folder.path(`samples/${part}`), { recursive: true });
  for (const part of ["bin", "dist", "cmake"]) cpSync(inSamples(`../${part}`), folder.path(part), { recursive: true });
  cpSync(inSamples("../package.json"), folder.path("package.json"));
  symlinkSync(inSamples("../node_modules"), folder.path("node_modules"));
  const attempt = (...command) => {
    const { status, stdout, stderr, error } = folder.exec(["env", "-C", `samples/${name}`, ...command]);
    return { status, log: `${stdout}${stderr}${error ?? ""}` };
  };
  function must(...command) {
    const { status, log } = attempt(...command);
    expect(status, log).toBe(0);
    return log;
  }
  const expectPass = (cpu, program) => expect(must(...onCpu(cpu, [program]))).toMatch(/^[0-9a-f]{40}\npass\n$/);
  const append = (file, text) => appendFileSync(folder.path(`samples/${name}/${file}`), text);
  /** The application then fails unless the stub runs before its own constructor. */
  const enterEarly = () => append("../openssl/sources/app.c", '#include "faults/early.c"\n');
  return { attempt, must, expectPass, enterEarly, append, has: (file) => folder.has(`samples/${name}/${file}`) };
}

test("Make, in parallel", () => {
  const { must, expectPass, enterEarly } = checkOut("make");
  enterEarly();
  must("make", "-j4", "CC=arm-linux-gnueabihf-gcc");
  expectPass("thumb", "./app");
  must("make", "--question", "app");
});

test("Meson", () => {
  const { must, expectPass, enterEarly } = checkOut("meson");
  enterEarly();
  must("meson", "setup", "build", "--cross-file", "aarch64-linux.ini");
  must("meson", "compile", "-C", "build");
  expectPass("aarch64", "build/app");
});

describe.each(["Unix Makefiles", "Ninja"])("CMake with %s", (generator) => {
  const configure = ["cmake", "-B", "build", "-G", generator, "--toolchain", "arm-linux.cmake"];
  const build = ["cmake", "--build", "build"];

  test("seals the target, and with IF_PRESENT leaves another alone", () => {
    const { must, expectPass, enterEarly, append } = checkOut("cmake");
    enterEarly();
    append("plain.c", "int main(void) { return 0; }\n");
    append("CMakeLists.txt", "add_executable(plain plain.c)\nfips_incore_seal(plain IF_PRESENT)\n");
    must(...configure);
    must(...build);
    expectPass("thumb", "build/app");
    expect(must(...build)).not.toContain("Sealing");
  });

  test("a failed seal leaves no output, and fails again", () => {
    const { must, attempt, has } = checkOut("cmake");
    must(...configure, "-DCMAKE_C_FLAGS=-DSAMPLE_ACCESSOR_NULL");
    for (const { status, log } of [attempt(...build), attempt(...build)]) {
      expect(status).not.toBe(0);
      expect(log).toContain("no-reference-point");
    }
    expect(has("build/app")).toBe(false);
  });
});

test("CMake refuses a static library when it configures", () => {
  const { attempt, append } = checkOut("cmake");
  append("CMakeLists.txt", "add_library(archive STATIC ../openssl/sources/hmac.c)\nfips_incore_seal(archive)\n");
  expect(attempt("cmake", "-B", "build")).toEqual({ status: 1, log: expect.stringContaining("no final addresses") });
});
