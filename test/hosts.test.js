// What only macOS or Windows does, with the platform injected. test/target/windows.test.js runs the real Node for
// Windows.
import fs from "node:fs";
import { dirname, join, sep } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { expandWildcards } from "../src/cli/wildcards.ts";
import {
  call,
  copyOf,
  holds,
  incore,
  incoreJson,
  sampleBytes,
  save,
  scratch,
  sealedBytes,
} from "./support/commands.js";
import { pretendHost } from "./support/host.js";

const isPosix = process.platform !== "win32";

describe.runIf(isPosix)("on macOS", () => {
  const SIGNED = "macos-arm64-chained";

  test.each([SIGNED, "macos-universal.dylib"])("the signed %s becomes a new file, once", async (file) => {
    pretendHost("darwin");
    const path = copyOf(file);
    if (process.getuid() === 0) fs.chownSync(path, 1, 1);
    fs.chmodSync(path, 0o4751);
    fs.linkSync(path, `${path}.hard`);
    fs.symlinkSync(file, `${path}.soft`);
    const { mode, uid, gid } = fs.statSync(path);

    expect(await incore(`${path}.soft`)).toMatchObject({ status: 0, stderr: "" });
    expect(holds(path, await sealedBytes(file))).toBe(true);
    expect(holds(`${path}.hard`, sampleBytes(file))).toBe(true);
    expect(fs.statSync(path)).toMatchObject({ mode, uid, gid });
    expect(fs.readlinkSync(`${path}.soft`)).toBe(file);
    expect(fs.readdirSync(dirname(path))).toHaveLength(3);

    const { ino } = fs.statSync(path);
    expect((await incore(path)).status).toBe(0);
    expect(fs.statSync(path).ino).toBe(ino);
  });

  test.each([
    ["darwin", "macos-x86_64"],
    ["darwin", "thumb.so"],
    ["linux", SIGNED],
  ])("other files, and other hosts, seal in place: %s, %s", async (platform, file) => {
    pretendHost(platform);
    const path = copyOf(file);
    fs.linkSync(path, `${path}.hard`);
    expect((await incore(path)).status).toBe(0);
    expect(holds(`${path}.hard`, await sealedBytes(file))).toBe(true);
  });
});

describe("on Windows", () => {
  test.each([
    ["*.so", ["A.SO", "[b].so"]],
    ["?.so", ["A.SO"]],
    ["[b]*", ["[b].so"]],
    ["*.*", ["A.SO", "[b].so", "aXso", "sub"]],
    ["*/c.so", ["sub/c.so"]],
    ["s*/", ["sub/"]],
    ["*.dll", ["*.dll"]],
    ["none/*", ["none/*"]],
  ])("the wildcards in %s", (pattern, names) => {
    const folder = scratch();
    for (const name of ["A.SO", "[b].so", "aXso", "sub/c.so"]) save("", name, folder);
    expect(expandWildcards(`${folder}/${pattern}`)).toEqual(names.map((name) => `${folder}/${name}`));
  });

  test.runIf(isPosix)("a name that exists is no pattern", () => {
    const path = save("", "*.so", dirname(save("", "a.so")));
    expect(expandWildcards(path)).toEqual([path]);
  });

  test("a file that a wildcard finds is never taken for an option", async () => {
    pretendHost("win32");
    const cwd = dirname(save(sampleBytes("reloc-rel.so"), "a.so", dirname(save("", "--force"))));
    const { status, stderr } = await call("incore", ["embed", "*"], { cwd });
    expect([status, stderr]).toEqual([2, expect.stringContaining(`.${sep}--force is not`)]);
    expect(holds(join(cwd, "a.so"), sampleBytes("reloc-rel.so"))).toBe(true);
  });

  test.runIf(isPosix)("a walk reads reparse points that are no links, and follows none that are", async () => {
    pretendHost("win32");
    const sealed = await sealedBytes("thumb.so");
    const [folder, outside] = [scratch(), save(sealed)];
    const paths = ["a.so", "cloud/b.so"].map((name) => save(sealed, name, folder));
    fs.symlinkSync(outside, join(folder, "link"));
    fs.symlinkSync(dirname(outside), join(folder, "junction"));
    // libuv reports every entry of a OneDrive folder as a symbolic link.
    for (const [method, answer] of Object.entries({ isSymbolicLink: true, isFile: false, isDirectory: false })) {
      const spy = vi.spyOn(fs.Dirent.prototype, method).mockReturnValue(answer);
      onTestFinished(() => spy.mockRestore());
    }
    expect((await incoreJson("verify", folder)).results.map(({ path }) => path)).toEqual(paths);
  });

  test.each([
    ["out.bin", "out.bin"],
    ["a & b's", `"a & b's"`],
    ["%PATH%", "FILE"],
    ["$(calc)", "FILE"],
  ])("extract prints a command that is safe to paste, for %s", async (output, word) => {
    pretendHost("win32");
    const { stdout } = await call("incore", ["extract", copyOf("thumb.so"), "-o", output], { cwd: scratch() });
    expect(stdout.split("etaonrishdlcupfm ").at(-1)).toBe(`${word}\n`);
  });
});
