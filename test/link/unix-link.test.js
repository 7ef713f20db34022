import { once } from "node:events";
import { chmodSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { samplePath } from "../support/samples.js";
import { fingerprint, launcher, mock, PLACEHOLDER, SAVED_AS, withMockCompiler as setUp } from "./project.js";

const LINK = ["app.o", "libcrypto.a", "-o", "app"];
const MODULE = { gives: samplePath("arm-exe") };
const SEALED = fingerprint("arm-exe");
const onUnix = test.skipIf(process.platform === "win32");

describe("a link of the module", () => {
  test("compiles the stub as C, links once, seals, and leaves no temporary file", () => {
    const { run, argsOf, read, scratch } = setUp();
    const flags = ["-m32", "-std=c++17", "-Werror", "-flto", "-include", "a.hh", "-x", "c++", "a;$(b).cc"];
    expect(run("fipsld", [...flags, ...LINK])).toMatchObject({ status: 0, stdout: "", stderr: "" });
    const [compile, link, ...more] = argsOf();
    expect(compile.join(" ")).toMatch(/^-m32 -w \S+ -x c -c .*fips_premain\.c -o /);
    expect(link).toEqual([expect.stringMatching(/lib.fipscanister\.o$/), compile.at(-1), ...flags, ...LINK]);
    expect(more).toEqual([]);
    expect(read("app")).toContain(SEALED);
    expect(readdirSync(scratch)).toEqual([]);
  });

  test.each([
    ["app", ["a.o", "-oapp", "-l", "crypto"]],
    ["app", ["a.o", "-o", "other", "-Wl,-oapp", "-lcrypto"]],
    ["a.out", ["a.o", "lib/libcrypto.a"]],
    ["app.exe", LINK],
    ["libcrypto.so.1", ["-shared", "a.o", "-o", "libcrypto.so.1"]],
    ["a.dll", ["-shared", "a.o", "-o", "a.dll"]],
  ])("seals %s for %j", async (output, args) => {
    const { fipsld, read, argsOf } = setUp({ output });
    expect((await fipsld(args)).status).toBe(0);
    expect(argsOf()).toHaveLength(2);
    expect(read(output)).toContain(SEALED);
  });

  test("fails if the output is not where the arguments say", async () => {
    expect(await setUp({ output: "elsewhere" }).fipsld(LINK)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("nothing was sealed"),
    });
  });

  test("adds neither a canister nor a stub that the link has", async () => {
    const { fipsld, argsOf } = setUp();
    const args = ["lib/fipscanister.o", "obj/fips_premain.c.o", "-o", "app"];
    expect((await fipsld(args, { FIPSLIBDIR: "elsewhere" })).status).toBe(0);
    expect(argsOf()).toEqual([args]);
  });

  test("names the initialiser for -dynamiclib", async () => {
    const { fipsld, argsOf } = setUp();
    await fipsld(["-dynamiclib", ...LINK]);
    expect(argsOf()[1]).toContain("-Wl,-init,_FINGERPRINT_premain");
  });

  onUnix("finds the canister beside a link to itself", () => {
    const { exec, write, path, read } = setUp();
    write("bin/.keep", "");
    symlinkSync(launcher("fipsld"), path("bin/fipsld"));
    expect(exec(["bin/fipsld", ...LINK], { FIPSLIBDIR: "" }).status).toBe(0);
    expect(read("app")).toContain(SEALED);
  });

  test.each(SAVED_AS.slice(1))("reads nested response files saved as %s", async (_, save) => {
    const { fipsld, write, read, argsOf } = setUp({ output: "my app" });
    write("outer.rsp", save("'Zoë 1.o'\n@inner.rsp\n"));
    write("inner.rsp", save("-lcrypto -o my\\ app\n"));
    expect((await fipsld(["@outer.rsp"])).status).toBe(0);
    expect(argsOf()[1].slice(2)).toEqual(["Zoë 1.o", "-lcrypto", "-o", "my app"]);
    expect(read("my app")).toContain(SEALED);
  });

  test("hands many decoded arguments on in a response file", async () => {
    const { fipsld, write, calls } = setUp();
    write("long.rsp", Buffer.from("object.o ".repeat(20_000), "utf16le"));
    expect((await fipsld(["@long.rsp", ...LINK])).status).toBe(0);
    expect(calls()[1].files[0].match(/object\.o/g)).toHaveLength(20_000);
  });

  test.each([
    ["arm-exe-stripped", ["cc", "cc"]],
    ["null-accessor", ["cc", "cc", "cc", "strip"]],
  ])("with -s, links again only if the output cannot be sealed: %s", async (stripped, roles) => {
    const { fipsld, calls, read } = setUp({ cc: { ...MODULE, givesStripped: samplePath(stripped) } });
    expect((await fipsld(["-s", ...LINK], { STRIP: mock("strip") })).status).toBe(0);
    expect(calls().map(({ role }) => role)).toEqual(roles);
    expect(read("app")).toContain(SEALED);
  });
});

describe("anything else", () => {
  test.each([
    [["-c", "a.c", "-lcrypto"]],
    [["-r", "lib/fipscanister.o", "-o", "app"]],
    [["--version"]],
    [["@args.rsp"]],
    [["a.o", "-lcryptopp", "-o", "app"]],
  ])("%j passes through", async (args) => {
    const { fipsld, write, argsOf } = setUp({ cc: { gives: samplePath("samples.json") } });
    write("args.rsp", "a.o -o app");
    expect(await fipsld(args, { FIPSLIBDIR: "nowhere" })).toMatchObject({ status: 0, stderr: "" });
    expect(argsOf()).toEqual([args]);
  });

  test("a module from an archive with another name is linked again with the checked canister", async () => {
    const { fipsld, argsOf, read } = setUp();
    expect(await fipsld(["a.o", "libvendor.a", "-o", "app"])).toMatchObject({ status: 0, stderr: "" });
    expect(argsOf().at(-1)[0]).toMatch(/fipscanister\.o$/);
    expect(read("app")).toContain(SEALED);
  });

  test("a link that reads standard input is never repeated", async () => {
    const { fipsld, argsOf } = setUp();
    expect((await fipsld(["-xc", "-", "libvendor.a", "-o", "app"])).stderr).toContain("not checked");
    expect(argsOf()).toHaveLength(1);
  });

  test("with no canister to check, it is sealed with a warning", async () => {
    const { fipsld, read } = setUp();
    const { status, stderr } = await fipsld(["a.o", "libvendor.a", "-o", "app"], { FIPSLIBDIR: "" });
    expect([status, stderr]).toEqual([0, expect.stringMatching(/warning: app: .*not checked/)]);
    expect(read("app")).toContain(SEALED);
  });
});

describe("a failure leaves no output", () => {
  test.each([
    ["a missing canister", ({ remove }) => remove("lib/fipscanister.o"), 2, /cannot find the canister/],
    ["a missing stub", ({ remove }) => remove("lib/fips_premain.c"), 2, /cannot find the stub/],
    ["a missing digest", ({ remove }) => remove("lib/fipscanister.o.sha1"), 2, /digest file is missing/],
    ["a changed canister", ({ write }) => write("lib/fipscanister.o", "x"), 1, /canister\.o: fingerprint mismatch/],
    ["a changed stub", ({ write }) => write("lib/fips_premain.c", "x"), 1, /premain\.c: fingerprint mismatch/],
    ["a stub that does not compile", ({ plan }) => plan({ compile: { status: 3 } }), 3, /^$/],
    ["a failed link", ({ plan }) => plan({ cc: { ...MODULE, status: 7 } }), 7, /^$/],
    ["a refused seal", ({ plan }) => plan({ cc: { gives: samplePath("null-accessor") } }), 1, /no-reference-point/],
  ])("after %s", async (_, damage, status, message) => {
    const folder = setUp();
    folder.write("app", "from an earlier link");
    damage(folder);
    expect(await folder.fipsld(LINK)).toMatchObject({ status, stderr: expect.stringMatching(message) });
    expect(folder.has("app")).toBe(false);
  });

  test("when a module under another name cannot be sealed", async () => {
    const { fipsld, has } = setUp({ cc: { gives: samplePath("signature-in-bss") } });
    const { status, stderr } = await fipsld(["libvendor.a", "-o", "app"], { FIPSLIBDIR: "" });
    expect([status, stderr, has("app")]).toEqual([1, expect.stringContaining("no-slot"), false]);
  });

  test("when the module is in a format that cannot be sealed", async () => {
    const { fipsld, write, has } = setUp({ cc: { gives: "flat.bin" } });
    write("flat.bin", readFileSync(MODULE.gives).subarray(4));
    const { status, stderr } = await fipsld(["libvendor.a", "-o", "app"], { FIPSLIBDIR: "" });
    expect([status, stderr, has("app")]).toEqual([2, expect.stringContaining("not an ELF"), false]);
  });

  test("but never removes an input", async () => {
    const { fipsld, write, has } = setUp({ cc: { status: 1 } });
    write("app.c", "int main;");
    expect([(await fipsld(["app.c", "-lcrypto", "-o", "app.c"])).status, has("app.c")]).toEqual([1, true]);
  });

  onUnix.each(["SIGTERM", "SIGKILL"])("when the compiler dies of %s, and so do we", (signal) => {
    const { run, has } = setUp({ cc: { ...MODULE, signal } });
    expect([run("fipsld", LINK).signal, has("app")]).toEqual([signal, false]);
  });

  onUnix("when we get a signal, which goes on to the compiler", async () => {
    const { start, has, scratch } = setUp({ cc: { ...MODULE, print: "linking", waits: true } });
    const child = start("fipsld", LINK);
    await once(child.stdout, "data");
    child.kill("SIGTERM");
    // Standard output closes only when the compiler has gone too.
    expect(await once(child, "close")).toEqual([null, "SIGTERM"]);
    expect([has("app"), readdirSync(scratch)]).toEqual([false, []]);
  });

  test("unless INCORE_FORCE=1 lets the seal through", async () => {
    const { fipsld, read } = setUp({ cc: { gives: samplePath("reloc-rel.so") } });
    expect(await fipsld(LINK)).toMatchObject({ status: 1, stderr: expect.stringContaining("relocation-in-range") });
    expect((await fipsld(LINK, { INCORE_FORCE: "1" })).status).toBe(0);
    expect(read("app")).not.toContain(PLACEHOLDER);
  });
});

describe("the compiler", () => {
  test("is CC if FIPSLD_CC is not set", async () => {
    expect((await setUp({ compile: { status: 9 } }).fipsld(["-c"], { FIPSLD_CC: "", CC: mock("cc") })).status).toBe(9);
  });

  onUnix.each(["bin/arm-linux-gnueabi-g++-12", "bin/cc"])("is the first argument %s, for a launcher", async (name) => {
    const { fipsld, write, path, argsOf, read } = setUp();
    write(name, `#!/bin/sh\nexec ${mock("cc")} "$@"`);
    chmodSync(path(name), 0o755);
    expect((await fipsld([path(name), ...LINK], { FIPSLD_CC: "no-such-compiler" })).status).toBe(0);
    expect(argsOf()[1].slice(2)).toEqual(LINK);
    expect(read("app")).toContain(SEALED);
  });

  test.each(["main.cc", "main.c++", "libgcc.so.1", "-lgcc"])("is not the first argument %s", async (argument) => {
    const { fipsld, argsOf } = setUp();
    await fipsld([argument, "-c"]);
    expect(argsOf()).toEqual([[argument, "-c"]]);
  });

  test.each([
    ["", /neither FIPSLD_CC nor CC/],
    ["no-such-compiler -m32", /no-such-compiler: no such program; check CC/],
    [`"${process.execPath}" "${launcher("fipsld")}"`, /leads back to fipsld/],
  ])("cannot be %j", (CC, message) => {
    const { status, stderr } = setUp().run("fipsld", ["-c", "a.c"], { FIPSLD_CC: "", CC });
    expect([status, stderr]).toEqual([2, expect.stringMatching(message)]);
  });

  test("is not given a response file that includes itself", async () => {
    const { fipsld, write } = setUp();
    write("a.rsp", "@./a.rsp");
    expect(await fipsld(["@a.rsp"])).toMatchObject({ status: 2, stderr: expect.stringContaining("includes itself") });
  });
});

describe("FIPS_SIG", () => {
  const env = { FIPS_SIG: mock("sealer"), STRIP: mock("strip") };
  const SEALS = { replace: [PLACEHOLDER, SEALED] };

  test.each([
    ["seals", SEALS],
    ["exits with 42", { status: 42 }],
  ])("that %s gives a sealed output", async (_, sealer) => {
    const { fipsld, calls, read } = setUp({ sealer });
    expect(await fipsld(LINK, env)).toMatchObject({ status: 0, stderr: "" });
    expect(calls().at(-1)).toMatchObject({ role: "sealer", args: ["./app"] });
    expect(read("app")).toContain(SEALED);
  });

  test.each([
    ["embeds a wrong value", { replace: [PLACEHOLDER, "a".repeat(40)] }, 1, /embedded a{40}, but/],
    ["does nothing", {}, 1, /left it unsealed/],
    ["fails", { status: 5 }, 5, /^$/],
  ])("that %s fails the link", async (_, sealer, status, message) => {
    const { fipsld, has } = setUp({ sealer });
    expect(await fipsld(LINK, env)).toMatchObject({ status, stderr: expect.stringMatching(message) });
    expect(has("app")).toBe(false);
  });

  test("is given a file with symbols, which is stripped afterwards", async () => {
    const { fipsld, calls } = setUp({
      cc: { ...MODULE, givesStripped: samplePath("arm-exe-stripped") },
      sealer: SEALS,
    });
    expect(await fipsld(["-s", ...LINK], env)).toMatchObject({ status: 0, stderr: "" });
    const [link, sealer, strip] = calls().slice(-3);
    expect([link.args.includes("-s"), sealer.role, strip.role]).toEqual([false, "sealer", "strip"]);
  });

  test("a strip that changes the module fails the link", async () => {
    const { fipsld, has } = setUp({ sealer: SEALS, strip: { replace: ["spare data", "other data"] } });
    const { status, stderr } = await fipsld(["-s", ...LINK], env);
    expect([status, stderr, has("app")]).toEqual([1, expect.stringContaining("stripping changed"), false]);
  });
});
