// The built commands on Node for Windows, under Wine.
import { readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { mingw } from "../../samples/openssl/recipes/shorthand.js";
import { closeWorkFolder, openWorkFolder } from "../../samples/toolchain/work-folder.js";
import { fingerprintOf, holds, sampleBytes, save, scratch, sealedBytes, tamperedBytes } from "../support/commands.js";
import { zip } from "../support/containers.js";
import { expectSelfTest, useBuilder } from "./support/suite.js";
import { windowsCommand, windowsPath } from "./support/windows-node.js";

const root = await openWorkFolder();
afterAll(() => closeWorkFolder(root));
const build = useBuilder();

const incore = (cwd, ...args) => windowsCommand(root, "incore", args, { cwd });

function folderWith(files) {
  const folder = scratch();
  for (const [name, bytes] of Object.entries(files)) save(bytes, name, folder);
  return folder;
}

test("a program that is sealed on Windows passes its self-test there", async (context) => {
  const built = await build(mingw("x86_64"), context);
  expect(await incore(built.dir, windowsPath(built.file))).toEqual({ status: 0, stdout: "", stderr: "" });
  await expectSelfTest("pass", built, built.file);
});

test("a sealed copy replaces an older one, and leaves no other file", async () => {
  const cwd = folderWith({ "é 库.dylib": sampleBytes("macos-universal.dylib"), out: "older" });
  expect(await incore(cwd, "embed", "é 库.dylib", "-o", "out")).toMatchObject({ status: 0, stderr: "" });
  expect(holds(join(cwd, "out"), await sealedBytes("macos-universal.dylib"))).toBe(true);
  expect(readdirSync(cwd).sort()).toEqual(["out", "é 库.dylib"]);
});

test("a walk reads folders and containers, writes its HTML report, and follows no link to a folder", async () => {
  const sealed = await sealedBytes("thumb.so");
  // So large a member is unpacked to a temporary file, which is removed while it is open.
  const large = Buffer.concat([sealed, Buffer.alloc(5 << 20)]);
  const cwd = folderWith({
    "tree/sub/app.apk": zip([["lib/a.so", large]]),
    "tree/bad.dll": await tamperedBytes("mingw-x64.dll"),
    "outside/b.so": sealed,
  });
  // Wine shows it as a reparse point that lstat takes for a folder, as Windows does a junction to a volume.
  symlinkSync("../outside", join(cwd, "tree/junction"));
  const { status, stdout, stderr } = await incore(cwd, "verify", "tree", "--json", "--html", "page.html");
  expect([status, stderr]).toEqual([1, ""]);
  expect(JSON.parse(stdout).results).toMatchObject([
    { path: "tree\\bad.dll", status: "mismatch" },
    { path: "tree\\sub\\app.apk!lib/a.so", status: "match", computed: fingerprintOf("thumb.so") },
  ]);
  expect(readFileSync(join(cwd, "page.html"), "utf8")).toContain(fingerprintOf("thumb.so"));
});

test("wildcards are expanded, in each kind of command", async () => {
  const unsealed = sampleBytes("thumb.so");
  const cwd = folderWith({ "x (1)/a.so": unsealed, "x (1)/B.SO": unsealed, "x (1)/c.so.1": unsealed });
  expect(await incore(cwd, "embed", `${windowsPath(cwd)}\\x (?)\\*.so`)).toMatchObject({ status: 0, stderr: "" });
  const isSealed = (name) => !holds(join(cwd, "x (1)", name), unsealed);
  expect(["a.so", "B.SO", "c.so.1"].map(isSealed)).toEqual([true, true, false]);
  const { stdout } = await windowsCommand(root, "fips_standalone_sha1", ["*/*.so"], { cwd });
  expect(stdout.match(/\(.*\)/g)).toEqual(["(x (1)/B.SO)", "(x (1)/a.so)"]);
});

test.each([
  ["embed", "-o", "NUL"],
  ["extract", "-o", ".\\nul.bin"],
  ["verify", "--html", "con"],
])("%s %s %s makes no file with a device's name", async (name, option, device) => {
  const cwd = folderWith({ "a.so": sampleBytes("thumb.so") });
  expect(await incore(cwd, name, "a.so", option, device)).toEqual({
    status: 2,
    stdout: "",
    stderr: `incore: cannot write ${device}: it is a folder or a device; name a regular file\n`,
  });
  expect(readdirSync(cwd)).toEqual(["a.so"]);
});
