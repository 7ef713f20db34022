// esbuild's packages for other platforms are real Go programs. They are fetched into a temporary folder.
import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { editedCopy, tamperedCopy } from "../../../samples/toolchain/copies.js";
import { spawn, step } from "../../../samples/toolchain/tools.js";
import { throughWine, winePrefix } from "../../../samples/toolchain/wine.js";
import { closeWorkFolder, openWorkFolder } from "../../../samples/toolchain/work-folder.js";
import { embed, verify } from "../../../src/index.ts";
import { recordOf, SUM_SIZE } from "../../support/go.js";
import { skipUnlessRuns } from "../../support/host.js";

const VERSION = "0.28.2";
const RANDOM_LIBRARY = fileURLToPath(new URL("go-random.c", import.meta.url));
const root = await openWorkFolder();
afterAll(() => closeWorkFolder(root));

const qemu = (cpu) => (path) => [`qemu-${cpu}`, path];
const native = (path) => [path];

/** Go needs a system library that Wine 8 lacks, for its random numbers. */
async function wine(path) {
  const command = await throughWine(root, path);
  const library = join(winePrefix(root), "drive_c/windows/system32/bcryptprimitives.dll");
  if (!existsSync(library)) await step(["x86_64-w64-mingw32-gcc", "-shared", "-o", library, RANDOM_LIBRARY]);
  return command;
}

const PLATFORMS = [
  { name: "linux-x64", format: "elf", arch: "x86_64", command: native },
  // qemu-i386 cannot run Go's run time, and not every kernel runs 32-bit programs.
  { name: "linux-ia32", format: "elf", arch: "x86", command: native, hostMayRefuse: "32-bit x86 programs" },
  { name: "linux-arm", format: "elf", arch: "arm", command: qemu("arm") },
  { name: "linux-arm64", format: "elf", arch: "aarch64", command: qemu("aarch64") },
  { name: "linux-ppc64", format: "elf", arch: "ppc64", command: qemu("ppc64le") },
  { name: "linux-s390x", format: "elf", arch: "s390x", command: qemu("s390x") },
  { name: "android-arm64", format: "elf", arch: "aarch64" },
  { name: "darwin-x64", format: "macho", arch: "x86_64" },
  { name: "darwin-arm64", format: "macho", arch: "aarch64" },
  { name: "win32-x64", format: "pe", arch: "x86_64", command: wine },
  { name: "win32-arm64", format: "pe", arch: "aarch64" },
];

const WITHOUT_SECTIONS = "linux-riscv64";
const WITHOUT_RECORD = ["win32-ia32", "aix-ppc64"];

const programOf = (name) => join(root, name, "package", name.startsWith("win32") ? "esbuild.exe" : "bin/esbuild");

beforeAll(async () => {
  const names = [...PLATFORMS.map(({ name }) => name), WITHOUT_SECTIONS, ...WITHOUT_RECORD];
  await step(["npm", "pack", "--silent", ...names.map((name) => `@esbuild/${name}@${VERSION}`)], { cwd: root });
  for (const name of names) {
    await step(["tar", "-xzf", `esbuild-${name}-${VERSION}.tgz`, `--one-top-level=${name}`], { cwd: root });
  }
});

/** The first byte of a range is the linker's marker, which nothing uses. */
const withChangedMarker = (program, { ranges }) => tamperedCopy(program, ranges[0].fileOffset);

describe.each(PLATFORMS)("$name", ({ name, format, arch, command, hostMayRefuse }) => {
  const program = programOf(name);

  test("matches, is sealed as the linker sealed it, and does not match once changed", async () => {
    const original = await readFile(program);
    const { slot, sum } = recordOf(original);
    const [intact] = (await verify(program)).results;
    expect(intact).toMatchObject({ format, arch, scheme: "go", status: "match", computed: sum });
    expect(intact.version).toMatch(/^go1\.26/);

    const zeroed = await editedCopy(program, `${program}.zeroed`, (bytes) => bytes.fill(0, slot, slot + SUM_SIZE));
    expect((await embed(zeroed)).outcome).toBe("sealed");
    expect((await readFile(zeroed)).equals(original)).toBe(true);

    const tampered = await withChangedMarker(program, intact);
    expect((await verify(tampered)).results).toMatchObject([{ status: "mismatch", embedded: sum }]);
  });

  if (!command) return;

  test("runs, fails its own check once changed, and runs again once sealed", async (context) => {
    if (hostMayRefuse) skipUnlessRuns(context, [program, "--version"], hostMayRefuse);
    const run = async (path) => spawn([...(await command(path)), "--version"], { env: { GODEBUG: "fips140=on" } });
    expect(await run(program)).toMatchObject({ status: 0, stdout: `${VERSION}\n` });

    const tampered = await withChangedMarker(program, (await verify(program)).results[0]);
    expect(await run(tampered)).toMatchObject({ status: 2, stderr: expect.stringContaining("verification mismatch") });
    await embed(tampered);
    expect(await run(tampered)).toMatchObject({ status: 0, stdout: `${VERSION}\n` });
  });
});

test("an ELF program that has lost its section headers", async () => {
  const program = programOf(WITHOUT_SECTIONS);
  await step(["llvm-strip", "--strip-sections", program]);
  const { sum } = recordOf(await readFile(program));
  expect((await verify(program)).results).toMatchObject([{ status: "match", computed: sum }]);
});

test.each(WITHOUT_RECORD)("%s has no record", async (name) => {
  const program = programOf(name);
  expect(recordOf(await readFile(program))).toBeUndefined();
  expect(await verify(program)).toMatchObject({ ok: false, summary: { modules: 0 } });
});
