// The wrappers with real compilers. Each output is run, and the module's own self-test is the judge.
import { copyFileSync, readFileSync, statSync } from "node:fs";
import { afterAll, describe, expect, test } from "vitest";
import { APP, moduleSources, STUB, source } from "../../../samples/openssl/recipes/canister.js";
import { onCpu } from "../../../samples/toolchain/cpus.js";
import { RUNTIME, throughLoader } from "../../../samples/toolchain/loader.js";
import { objectOf } from "../../../samples/toolchain/tools.js";
import { closeWorkFolder, openWorkFolder } from "../../../samples/toolchain/work-folder.js";
import { launcher, project, SAVED_AS } from "../../link/project.js";

const root = await openWorkFolder();
afterAll(() => closeWorkFolder(root));

const LIB = "fips lib";
const CANISTER = `${LIB}/fipscanister.o`;
const OBJECTS = moduleSources().map(objectOf);
const PASSES = /^[0-9a-f]{40}\npass\n$/;
const CXX_APP = `#include <iostream>
extern "C" int sample_self_test(unsigned char *);
int main() { unsigned char digest[20]; std::cout << (sample_self_test(digest) ? "pass" : "fail"); }
`;

/** The objects that each compiler's command made, by name. Most tests start from the same ones. */
const objectsBy = new Map();

/** A folder with the module's objects, its stub, and app.o. */
function compiled(compiler, env) {
  const folder = project({ NODE_EXTRA_CA_CERTS: "", ...env });
  function must(command, more) {
    const { status, stdout, stderr, error } = folder.exec(command, more);
    expect({ command, status, stderr, error }).toEqual({ command, status: 0, stderr: "", error: undefined });
    return stdout;
  }
  const runtime = compiler.includes("-ffreestanding") ? [RUNTIME] : [];
  const sources = [...moduleSources(), APP, ...runtime].map(source);
  const key = compiler.join(" ");
  if (!objectsBy.has(key)) {
    must([...compiler, "-O2", "-c", ...sources]);
    const objects = sources.map(objectOf).map((name) => [name, readFileSync(folder.path(name))]);
    objectsBy.set(key, objects);
  }
  for (const [name, bytes] of objectsBy.get(key)) folder.write(name, bytes);
  folder.install(`${LIB}/fips_premain.c`, readFileSync(source(STUB)));
  const installAs = (name, file) => folder.install(name, readFileSync(folder.path(file)));
  return { ...folder, must, installAs, fipsld: (args, more) => must([launcher("fipsld"), ...args], more) };
}

function onLinux(cpu, compiler) {
  const folder = compiled([...compiler.split(" "), "-fPIC"], { FIPSLD_CC: compiler, FIPSLIBDIR: LIB });
  folder.must([...compiler.split(" "), "-r", "-nostdlib", "-o", "fipscanister.o", ...OBJECTS]);
  folder.installAs(CANISTER, "fipscanister.o");
  folder.must(["llvm-ar", "rcs", `${LIB}/libcrypto.a`, CANISTER]);
  return { ...folder, output: (program) => folder.must(onCpu(cpu, [`./${program}`])) };
}

const WITH_CRYPTO = ["app.o", "-L", LIB, "-lcrypto"];

describe.each([
  ["x86_64", "gcc", "g++"],
  ["thumb", "arm-linux-gnueabihf-gcc", "arm-linux-gnueabihf-g++"],
  ["aarch64", "clang --target=aarch64-linux-gnu -fuse-ld=lld -Qunused-arguments"],
  ["ppc64", "powerpc64-linux-gnu-gcc"],
  ["riscv64", "riscv64-linux-gnu-gcc"],
])("fipsld for %s", (cpu, compiler, cxx) => {
  test.each([
    ["-O2", () => {}],
    ["-Wl,--gc-sections -flto -static", () => {}],
    ["-s", (symbols) => expect(symbols).toBe("")],
    ["-static -Wl,-O1,--strip-all,--gc-sections", (symbols) => expect(symbols).toBe("")],
    ["-Wl,-x", (symbols) => expect(symbols).toSatisfy((text) => text.includes("main") && !text.includes("ascii"))],
  ])("links with %s", (flags, checkSymbols) => {
    const { fipsld, output, exec } = onLinux(cpu, compiler);
    fipsld([...WITH_CRYPTO, ...flags.split(" "), "-omy app"]);
    expect(output("my app")).toMatch(PASSES);
    checkSymbols(exec(["llvm-nm", "my app"]).stdout);
  });

  test("strips after FIPS_SIG has sealed", () => {
    const { fipsld, output, exec } = onLinux(cpu, compiler);
    fipsld([...WITH_CRYPTO, "-s"], { FIPS_SIG: launcher("incore") });
    expect([output("a.out"), exec(["llvm-nm", "a.out"]).stdout]).toEqual([expect.stringMatching(PASSES), ""]);
  });

  test("makes a shared library of the whole of libcrypto.a, and only reads that", () => {
    const { fipsld, must, path, output } = onLinux(cpu, compiler);
    const changed = () => statSync(path(`${LIB}/libcrypto.a`)).ctimeMs;
    const before = changed();
    fipsld(["-shared", `-Wl,-Bsymbolic,--whole-archive,${LIB}/libcrypto.a,--no-whole-archive`, "-o", "libcrypto.so"]);
    must([...compiler.split(" "), "app.o", "./libcrypto.so", "-o", "app"]);
    expect([output("app"), changed()]).toEqual([expect.stringMatching(PASSES), before]);
  });

  if (cxx) {
    test("links C++", () => {
      const { fipsld, write, output } = onLinux(cpu, compiler);
      write("main.txt", CXX_APP);
      const flags = ["-Wall", "-Werror", "-fno-rtti", "-Wold-style-cast", "-x", "c++", "main.txt"];
      fipsld([...flags, `-L${LIB}`, "-lcrypto", "-o", "app"], { FIPSLD_CC: `${cxx} -std=c++17` });
      expect(output("app")).toBe("pass");
    });
  }
});

describe("fipsld", () => {
  test("takes a compiler of several arguments", () => {
    const { fipsld, output, path } = onLinux("i686", "i686-linux-gnu-gcc");
    const env = { FIPSLD_CC: "ccache i686-linux-gnu-gcc -m32", CCACHE_DIR: path("cache") };
    fipsld(["-c", source(APP)], env);
    fipsld([...WITH_CRYPTO, "-o", "app"], env);
    expect(output("app")).toMatch(PASSES);
  });

  test.each(SAVED_AS)("compiles and links through response files saved as %s", (_, save) => {
    const { fipsld, write, output } = onLinux("x86_64", "gcc");
    write("compile.rsp", save(`-c '${source(APP)}'\n-o 'my app.o'\n`));
    write("link.rsp", save(`'my app.o'\n"${LIB}/libcrypto.a"\n-o my\\ app\n`));
    fipsld(["@compile.rsp"]);
    fipsld(["@link.rsp"]);
    expect(output("my app")).toMatch(PASSES);
  });

  test.each([
    ["an archive with another name", ["libvendor.a"], /^$/],
    ["a partial link", ["partial.o"], /not checked/],
    ["an archive, with the stub under another name", ["stub.o", "libvendor.a"], /^$/],
    ["an archive, stripped", ["libvendor.a", "-s"], /^$/],
    [
      "a whole archive, renamed inside too",
      ["-Wl,--whole-archive", "librenamed.a", "-Wl,--no-whole-archive"],
      /not checked/,
    ],
    ["the canister and the stub's source", [CANISTER, `${LIB}/fips_premain.c`], /^$/],
    ["-lcrypto as a whole archive", [`-L${LIB}`, "-Wl,--whole-archive", "-lcrypto", "-Wl,--no-whole-archive"], /^$/],
  ])("seals a module that comes from %s", (_, inputs, stderr) => {
    const { fipsld, run, must, path, output } = onLinux("x86_64", "gcc");
    copyFileSync(path(`${LIB}/libcrypto.a`), path("libvendor.a"));
    fipsld(["-r", "-nostdlib", CANISTER, "-o", "partial.o"]);
    must(["ar", "rcs", "librenamed.a", "partial.o"]);
    must(["gcc", "-c", source(STUB), "-o", "stub.o"]);
    const result = run("fipsld", ["app.o", ...inputs, "-o", "app"]);
    expect(result).toMatchObject({ status: 0, stderr: expect.stringMatching(stderr) });
    expect(output("app")).toMatch(PASSES);
  });

  test("adds no second module to a program that uses a shared libcrypto", () => {
    const { fipsld, must, path, write, output } = onLinux("x86_64", "gcc");
    fipsld(["-shared", "-Wl,-Bsymbolic-functions", "-o", `${LIB}/libcrypto.so.1`, "-xc", "/dev/null"]);
    write(`${LIB}/libcrypto.so`, "INPUT(libcrypto.so.1)\n");
    // Only the compiler knows of the folder in -B.
    fipsld(["app.o", `-B${LIB}`, "-lcrypto", `-Wl,-rpath,${path(LIB)}`, "-o", "app"]);
    expect(must(["llvm-nm", "--defined-only", "app"])).not.toContain("FIPS_text_start");
    expect(output("app")).toMatch(PASSES);
  });

  test("refuses the stub in a program whose module is in a shared library", () => {
    const { fipsld, run, has } = onLinux("x86_64", "gcc");
    fipsld(["-shared", "-Wl,-Bsymbolic-functions", "-o", `${LIB}/libcrypto.so`, "-xc", "/dev/null"]);
    for (const strip of [[], ["-s"]]) {
      const args = ["app.o", `${LIB}/fips_premain.c`, `-L${LIB}`, "-lcrypto", ...strip, "-o", "app"];
      expect(run("fipsld", args)).toMatchObject({ status: 1, stderr: expect.stringContaining("remove the stub") });
      expect(has("app")).toBe(false);
    }
  });

  test("keeps --exclude-libs true of a whole archive, and needs no ar", () => {
    const { fipsld, must, write } = onLinux("x86_64", "gcc");
    write("cipher.c", "int private_cipher(void) { return 1; }\n");
    must(["gcc", "-c", "cipher.c"]);
    must(["ar", "rcs", "libcrypto.a", CANISTER, "cipher.o"]);
    const whole = "-Wl,--exclude-libs,libcrypto.a,--whole-archive,libcrypto.a,--no-whole-archive";
    fipsld(["-shared", "-Wl,-Bsymbolic", whole, "-o", "libapp.so"], { AR: "ar r" });
    expect(must(["llvm-nm", "libapp.so"])).toContain("t private_cipher");
  });

  test("compiles the link's own stub as C, though the module has another name", () => {
    const { run, output } = onLinux("x86_64", "gcc");
    const env = { FIPSLD_CC: "g++", FIPSLIBDIR: "" };
    expect(run("fipsld", ["app.o", `${LIB}/fips_premain.c`, ...OBJECTS], env).status).toBe(0);
    expect(output("a.out")).toMatch(PASSES);
  });

  test("checks a module as large as the real one after stripping it", () => {
    const { fipsld, must, write, installAs, output } = onLinux("x86_64", "gcc");
    write("table.c", "const char table[700000] = {1};\n");
    must(["gcc", "-r", "-nostdlib", "-o", "large.o", ...OBJECTS.toSpliced(-1, 0, "table.c")]);
    installAs(CANISTER, "large.o");
    fipsld(["app.o", CANISTER, "-s"], { FIPS_SIG: launcher("incore") });
    expect(output("a.out")).toMatch(PASSES);
  });

  test("does what a configure script asks", () => {
    const { fipsld, must, write, read } = onLinux("x86_64", "gcc");
    write("conftest.c", "int main(void) { return 0; }\n");
    write("conftest.h", "int f(void);\n");
    must(["gcc", "conftest.c", "-o", "expected"]);
    fipsld(["conftest.c"]);
    expect(read("a.out")).toBe(read("expected"));
    fipsld(["conftest.h", "-o", "conftest.h.gch"]);
    fipsld(["conftest.c", `-L${LIB}`, "-lcrypto", "-o", "/dev/null"]);
    expect(fipsld(["-dumpmachine"])).toBe("x86_64-linux-gnu\n");
  });

  test.each([[[]], [["-s"]]])("links for MinGW with %j", async (flags) => {
    const compiler = ["x86_64-w64-mingw32-gcc", "-ffreestanding"];
    const { fipsld, must, installAs } = compiled(compiler, { FIPSLD_CC: compiler.join(" ") });
    must(["x86_64-w64-mingw32-ld", "-r", "-o", "fipscanister.o", ...OBJECTS]);
    installAs(CANISTER, "fipscanister.o");
    fipsld([CANISTER, "app.o", "runtime.o", "-nostdlib", "-Wl,-e,sample_start", ...flags, "-o", "app"]);
    expect(must(await throughLoader(root, "x86_64", "app.exe"))).toMatch(PASSES);
  });

  test.each([[[]], [["-Wl,-x"]]])("links for macOS with %j", async (flags) => {
    const compiler = ["clang", "--target=arm64-apple-macos13", "-ffreestanding"];
    const { run, must } = compiled(compiler, { FIPSLD_CC: compiler.join(" ") });
    // No linker here makes a partial Mach-O link, so the module comes as loose objects.
    const linker = ["-fuse-ld=lld", "-mlinker-version=700", "-nostdlib", ...flags];
    const inputs = [...OBJECTS, `${LIB}/fips_premain.c`, "app.o", "runtime.o"];
    expect(run("fipsld", [...linker, ...inputs, "-o", "app"]).status).toBe(0);
    expect(must(await throughLoader(root, "aarch64", "app"))).toMatch(PASSES);
  });
});

describe.each([
  ["x86_64", "clang --driver-mode=cl", '/Fo"my stub.obj" /O2 /GS- /Zl /clang:-ffreestanding -c', []],
  ["i686", "clang", '-o "my stub.obj" -ffreestanding -c', ["/fixed", "/safeseh:no"]],
])("fipslink for %s with %s", (cpu, compiler, FIPS_CC_ARGS, flags) => {
  test.each(SAVED_AS)("and a response file saved as %s", async (_, save) => {
    const target = `--target=${cpu}-windows-msvc`;
    const { must, installAs, write, path } = compiled(["clang", target, "-ffreestanding"]);
    must(["llvm-lib", "/out:fipscanister.lib", ...OBJECTS]);
    installAs(`${LIB}/fipscanister.lib`, "fipscanister.lib");
    write("link.rsp", save(`/out:"my app.exe"\napp.o runtime.o "my stub.obj"\n"${LIB}/fipscanister.lib"\n`));
    must([launcher("fipslink"), "/nodefaultlib", "/entry:sample_start", "/subsystem:console", ...flags, "@link.rsp"], {
      FIPS_CC: `${compiler} ${target}`,
      FIPS_CC_ARGS,
      FIPS_LINK: "lld-link",
      FIPS_TARGET: "my app.exe",
      FIPSLIB_D: path(LIB),
      FIPS_SIG: launcher("incore"),
    });
    expect(must(await throughLoader(root, cpu, "my app.exe"))).toMatch(PASSES);
  });
});
