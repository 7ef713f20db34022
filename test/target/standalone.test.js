// The single executable, with no Node on the path: on Linux, and for Windows under Wine.
import { cpSync, linkSync, mkdirSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { inSamples, spawn, step } from "../../samples/toolchain/tools.js";
import { closeWorkFolder, openWorkFolder } from "../../samples/toolchain/work-folder.js";
import { assemble } from "../../scripts/standalone/assemble.js";
import { hmac, project } from "../link/project.js";
import { copyOf, fingerprintOf, holds, root, sampleBytes, save, scratch, sealedBytes } from "../support/commands.js";
import { zip } from "../support/containers.js";
import { samplePath } from "../support/samples.js";
import { runOnWindows, windowsNode, windowsPath } from "./support/windows-node.js";

const COMMANDS = Object.keys(JSON.parse(readFileSync(join(root, "package.json"), "utf8")).bin);
const PASSES = /^[0-9a-f]{40}\npass\n$/;

const work = await openWorkFolder();
afterAll(() => closeWorkFolder(work));

describe("on Linux", () => {
  const TOOLS = ["cc", "as", "ld", "make", "cmake", "sh", "cp", "mkdir", "uname"];
  const executable = join(work, 'a "$ name', "incore-linux");
  const bin = join(work, "bin");
  const run = (command, { cwd, env = {} } = {}) => {
    const variables = Object.entries({ PATH: bin, ...env }).map((pair) => pair.join("="));
    return spawn(["env", "-i", ...variables, ...command], { cwd });
  };
  async function must(command, options) {
    const { status, stdout, stderr } = await run(command, options);
    expect(status, stdout + stderr).toBe(0);
    return stdout;
  }
  function checkOut(name) {
    const folder = scratch();
    for (const part of [name, "openssl/sources"]) cpSync(inSamples(part), join(folder, part), { recursive: true });
    return join(folder, name);
  }

  beforeAll(async () => {
    // The build seals samples, here with settings that must not outlast it.
    const env = { INCORE_FORCE: "1", FIPSLD_CC: "built-in-cc" };
    await assemble(executable, { run: (command, cwd) => step(command, { cwd, env }) });
    mkdirSync(bin);
    for (const name of COMMANDS) symlinkSync(executable, join(bin, name));
    for (const name of TOOLS) symlinkSync((await step(["sh", "-c", `command -v ${name}`])).trim(), join(bin, name));
  });

  test("it is each command by its name, and incore by any other", async () => {
    expect((await run(["node", "--version"])).status).toBe(127);
    for (const name of COMMANDS) {
      const { stdout, stderr } = await run([name, "--help"]);
      expect(stdout + stderr).toMatch(new RegExp(`^(usage: )?${name}\\b`, "i"));
    }
    expect(await must([executable, "--help"])).toMatch(/^Usage: incore /);
    expect(await must([executable, "--as", "msincore", "--help"])).toMatch(/^usage: msincore /);
  });

  test("it seals, and verifies inside a container", async () => {
    const [path, sealed] = [copyOf("ppc.so"), await sealedBytes("ppc.so")];
    expect(await run(["incore", path])).toEqual({ status: 0, stdout: "", stderr: "" });
    expect(holds(path, sealed)).toBe(true);
    expect(await must(["incore", "verify", save(zip([["a.so", sealed]]))])).toContain(fingerprintOf("ppc.so"));
  });

  test("it shares a walk among threads", async () => {
    const paths = [save(await sealedBytes("ppc.so")), save(await sealedBytes("thumb.so"))];
    expect(await must(["incore", "verify", "-j", "2", ...paths])).toMatch(/^2 of 2 modules passed/m);
  });

  test("the strings that it holds of modules that hash their file do not make it one", async () => {
    const { results, problems } = JSON.parse((await run(["incore", "verify", "--json", executable])).stdout);
    expect(problems).toEqual([]);
    expect(results).toContainEqual(expect.objectContaining({ path: executable, format: "elf" }));
    expect(results.filter(({ scheme }) => scheme !== null && scheme !== "boringssl")).toEqual([]);
  });

  test("it keeps nothing of the machine that built it", async () => {
    const bytes = readFileSync(executable);
    expect([root, work, "built-in-cc"].filter((text) => bytes.includes(text))).toEqual([]);
    const faulty = copyOf("reloc-rel.so");
    expect((await run(["incore", faulty])).status).toBe(1);
    expect((await run(["incore", faulty], { env: { INCORE_FORCE: "1" } })).status).toBe(0);
  });

  test("it runs from its text where V8's flags differ from the build's", async () => {
    const env = { NODE_OPTIONS: "--max-old-space-size=200" };
    expect(await must(["incore", "-dso", copyOf("thumb.so")], { env })).toBe(fingerprintOf("thumb.so"));
  });

  test("make links with it, and fipsld finds the module beside the link that was called", async () => {
    const cwd = checkOut("make");
    await must(["make", "FIPSLD=fipsld", "FIPS_SHA1=fips_standalone_sha1"], { cwd });
    expect(await must(["./app"], { cwd })).toMatch(PASSES);

    mkdirSync(join(cwd, "bin"));
    symlinkSync(executable, join(cwd, "bin/fipsld"));
    const env = { PATH: `${cwd}/bin:${bin}`, FIPSLD_CC: "cc" };
    await must(["fipsld", "-shared", "-Wl,-Bsymbolic", "-o", "libfips.so"], { cwd, env });
    expect(await must(["incore", "verify", "libfips.so"], { cwd })).toMatch(/^match /);
  });

  test("its CMake module seals without Node, and is written once", async () => {
    const [cwd, env] = [checkOut("cmake"), { HOME: scratch() }];
    const lists = readFileSync(join(cwd, "CMakeLists.txt"), "utf8");
    save(lists.replace(/COMMAND node \S+/, "COMMAND incore"), "CMakeLists.txt", cwd);
    const module = (await must(["incore", "cmake-path"], { env })).trim();
    const { ino } = statSync(module);
    // CMake would find Node in the system's folders, whatever the path.
    await must(["cmake", "-B", "build", "-DFIPS_INCORE_NODE=/bin/false"], { cwd, env });
    await must(["cmake", "--build", "build"], { cwd, env });
    expect(await must(["build/app"], { cwd })).toMatch(PASSES);
    expect(statSync(module).ino).toBe(ino);
  });

  test("it says what to set when it has nowhere to put the CMake module", async () => {
    const { status, stderr } = await run(["incore", "cmake-path"], { env: { HOME: save("") } });
    expect([status, stderr]).toEqual([2, expect.stringContaining("set XDG_CACHE_HOME")]);
  });
});

describe("for Windows", () => {
  const executable = join(work, "windows/incore.exe");

  beforeAll(async () => {
    const run = async (command, cwd) => expect(await runOnWindows(work, command, { cwd })).toMatchObject({ status: 0 });
    await assemble(executable, { node: await windowsNode(work), run });
  });

  test("it seals", async () => {
    const path = copyOf("mingw-x64.dll");
    expect(await runOnWindows(work, [executable, windowsPath(path)])).toEqual({ status: 0, stdout: "", stderr: "" });
    expect(holds(path, await sealedBytes("mingw-x64.dll"))).toBe(true);
  });

  test("it knows its name in any case, with or without .exe", async () => {
    linkSync(executable, join(work, "windows/FIPS_Standalone_SHA1.EXE"));
    const cwd = scratch();
    save(sampleBytes("thumb.so"), "a.so", cwd);
    save("@fips_standalone_sha1 a.so\r\n@Fips_Standalone_Sha1.Exe *.so\r\n", "both.cmd", cwd);
    const env = { WINEPATH: windowsPath(join(work, "windows")) };
    const { stdout } = await runOnWindows(work, ["cmd.exe", "/c", "both.cmd"], { cwd, env });
    expect(stdout).toBe(`HMAC-SHA1(a.so)= ${hmac(sampleBytes("thumb.so"))}\n`.repeat(2));
  });

  test("as fipsld it links through a batch file, and seals", async () => {
    const { install, plan, write, path, read } = project();
    for (const name of ["fipscanister.o", "fips_premain.c"]) install(`lib/${name}`);
    plan({ cc: { gives: windowsPath(samplePath("arm-exe")) } });
    const mock = [await windowsNode(work), join(root, "test/link/mock-tool.cjs")].map((at) => `"${windowsPath(at)}"`);
    write("cc.cmd", `@${mock.join(" ")} cc %*\r\n`);
    const fipsld = join(work, "windows/fipsld.exe");
    linkSync(executable, fipsld);
    const options = { cwd: path("."), env: { FIPSLD_CC: "cc", FIPSLIBDIR: "lib" } };
    const outcome = await runOnWindows(work, [fipsld, "-o", "app", "a.o", "libcrypto.a"], options);
    expect(outcome).toEqual({ status: 0, stdout: "", stderr: "" });
    expect(read("app")).toContain(fingerprintOf("arm-exe"));
  });

  test("its CMake module names it, with forward slashes", async () => {
    const env = { XDG_CACHE_HOME: windowsPath(scratch()) };
    const { stdout } = await runOnWindows(work, [executable, "cmake-path"], { env });
    expect(stdout).toMatch(/^Z:\/[^\\]*\/FipsIncore.cmake\n$/);
    expect(readFileSync(stdout.slice("Z:".length).trim(), "utf8")).toContain(`EXECUTABLE "Z:${executable}")`);
  });
});
