// Programs built by a real Go, 1.26 or later, whose path is in INCORE_TEST_GO. Each verdict is held against a run.
import { mkdtemp, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { editedCopy, tamperedCopy } from "../../../samples/toolchain/copies.js";
import { spawn, step } from "../../../samples/toolchain/tools.js";
import { closeWorkFolder, openWorkFolder } from "../../../samples/toolchain/work-folder.js";
import { embed, verify } from "../../../src/index.ts";
import { codesOf, launcher } from "../../support/commands.js";
import { recordOf } from "../../support/go.js";

const GO = process.env.INCORE_TEST_GO;
const root = await openWorkFolder();
afterAll(() => closeWorkFolder(root));

const HASHING = 'import "crypto/sha256"\nfunc run() { println("pass", sha256.Sum256(nil)[0]) }\n';
const PROGRAM = `package main\n${HASHING}func main() { run() }\n`;
const SWITCHED_ON = `//go:debug fips140=on\n${PROGRAM}`;
const ARCHIVE = `package main\nimport "C"\n${HASHING}//export Run\nfunc Run() { run() }\nfunc main() {}\n`;
const BORING = { GOEXPERIMENT: "boringcrypto" };

/** Programs are PIEs, so that they share their compiled run time with the archive. */
async function goBuild(source, env, flags = []) {
  const dir = await mkdtemp(join(root, "go-"));
  await writeFile(join(dir, "go.mod"), "module sample\ngo 1.24\n");
  await writeFile(join(dir, "main.go"), source);
  const mode = source === ARCHIVE ? "c-archive" : "pie";
  const output = join(dir, source === ARCHIVE ? "lib.a" : "app");
  const offline = { GOPROXY: "off", GOTOOLCHAIN: "local", GOCACHE: join(root, "cache"), GOPATH: join(root, "path") };
  const common = { ...offline, GOFLAGS: "-modcacherw -trimpath", GOROOT: "", CGO_ENABLED: "1", CC: "gcc" };
  await step([GO, "build", `-buildmode=${mode}`, ...flags, "-o", output, "."], {
    cwd: dir,
    env: { ...common, ...env },
  });
  return { dir, output };
}

const outputOf = async (path, env) => (await spawn([path], { env })).stderr;
const resultOf = async (path) => (await verify(path)).results[0];

describe.skipIf(!GO)("with the Go of INCORE_TEST_GO", () => {
  test.each(["v1.0.0", "v1.26.0"])("GOFIPS140=%s matches, and fails once changed", async (GOFIPS140) => {
    const { output } = await goBuild(PROGRAM, { GOFIPS140 });
    expect(await outputOf(output)).toMatch(/^pass/);
    const { ok, results } = await verify(output);
    expect([ok, results[0].computed]).toEqual([true, recordOf(await readFile(output)).sum]);
    expect(results[0].details.GOFIPS140).toContain(GOFIPS140);
    expect(results[0].identity).toEqual({ name: "Go Cryptographic Module", version: GOFIPS140, kind: "module" });

    const tampered = await tamperedCopy(output, results[0].ranges[0].fileOffset);
    expect(await outputOf(tampered)).toContain("verification mismatch");
    expect((await resultOf(tampered)).status).toBe("mismatch");
  });

  test("a program linked from a c-archive panics, fipsld warns of that, and embed cures it", async () => {
    const { dir, output } = await goBuild(ARCHIVE, { GOFIPS140: "v1.0.0" });
    expect((await resultOf(output)).findings).toMatchObject([{ remedy: expect.stringContaining("c-archive") }]);
    await writeFile(join(dir, "app.c.txt"), "void Run(void); int main(void) { Run(); }\n");
    for (const [name, flags] of Object.entries({ pie: ["-pie"], fixed: ["-no-pie", "-s"] })) {
      const link = [launcher("fipsld"), "-xc", "app.c.txt", "-xnone", output, ...flags, "-o", name];
      const linked = await spawn([process.execPath, ...link], { cwd: dir, env: { FIPSLD_CC: "gcc" } });
      expect(linked).toMatchObject({ status: 0, stderr: expect.stringMatching(/warning: .*c-archive.*incore embed/) });

      const program = join(dir, name);
      expect(await outputOf(program)).toContain("no verification checksum found");
      expect((await resultOf(program)).findings.at(-1).message).toMatch(/panic at start.*c-archive/);
      expect((await embed(program)).outcome).toBe("sealed");
      expect(await outputOf(program)).toMatch(/^pass/);
      expect((await verify(program)).ok).toBe(true);
    }
  });

  test.each([
    ["BoringCrypto", SWITCHED_ON, BORING, [], "GOEXPERIMENT=boringcrypto"],
    ["the purego tag", SWITCHED_ON, {}, ["-tags=netgo,purego"], "the purego build tag"],
    ["an unknown setting", `//go:debug fips140=yes\n${PROGRAM}`, {}, [], "fips140=yes"],
  ])("Go refuses to start with %s, which is an error", async (_, source, env, flags, cause) => {
    const { output } = await goBuild(source, env, flags);
    expect(await outputOf(output)).toMatch(new RegExp(`^panic: fips140: .*${cause}`));
    const { ok, results } = await verify(output, { scheme: "go" });
    expect([ok, results[0].findings]).toMatchObject([false, [{ code: "refuses-to-start" }]]);
    expect(results[0].findings[0].message).toContain(cause);
  });

  test("a program that only quotes a refusal passes", async () => {
    const quote = 'run(); println("FIPS 140-3 mode is incompatible with ASAN") }';
    const { output } = await goBuild(PROGRAM.replace(/run\(\) }\n$/, quote), { GOFIPS140: "v1.0.0" });
    expect(await outputOf(output)).toMatch(/^pass.*\nFIPS/);
    expect((await verify(output)).ok).toBe(true);
  });

  test("BoringCrypto with Go's own module off passes, and is not told to switch that on", async () => {
    const { output } = await goBuild(PROGRAM, BORING);
    expect(await outputOf(output)).toMatch(/^pass/);
    expect(await outputOf(output, { GODEBUG: "fips140=on" })).toMatch(/^panic/);
    const { ok, results } = await verify(output, { scheme: "go" });
    expect([ok, codesOf(results[0])]).toEqual([true, ["check-may-be-off"]]);
    expect(results[0].findings[0].remedy).toContain("without GOEXPERIMENT=boringcrypto");
  });

  test("an external linker that leaves the pointers as zeros makes Go seal nothing, and embed cures it", async () => {
    const { output } = await goBuild(PROGRAM, { GOFIPS140: "v1.0.0" }, [
      "-ldflags=-linkmode=external -extldflags=-fuse-ld=lld",
    ]);
    expect(await outputOf(output)).toContain("verification mismatch");
    expect((await resultOf(output)).findings.at(-1).message).toContain("four empty ranges");
    const sealed = await editedCopy(output, `${output}.sealed`, () => {});
    await embed(sealed);
    expect(await outputOf(sealed)).toMatch(/^pass/);
  });
});
