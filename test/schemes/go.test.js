// Real programs from Go's linker: esbuild has the module, and TypeScript's compiler has only the record.
// What is expected is the sum that the linker wrote.
import { createHmac } from "node:crypto";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { audit, diff, embed, extract, verify } from "../../src/index.ts";
import { codesOf, flipped, incore, save } from "../support/commands.js";
import { zip } from "../support/containers.js";
import { recordOf, SUM_SIZE } from "../support/go.js";

const platform = `${process.platform}-${process.arch}`;
const installed = (name, path) =>
  readFileSync(join(dirname(createRequire(import.meta.url).resolve(`${name}/package.json`)), path));
const resultOf = async (bytes) => (await verify(bytes)).results[0];

describe("esbuild", async () => {
  const bytes = installed(`@esbuild/${platform}`, process.platform === "win32" ? "esbuild.exe" : "bin/esbuild");
  const { slot, sum } = recordOf(bytes);
  const intact = await resultOf(bytes);
  const zeroed = Buffer.from(bytes).fill(0, slot, slot + SUM_SIZE);

  test("is found with its section renamed, which the program does not notice", async () => {
    const renamed = Buffer.from(
      bytes.toString("latin1").replace(/(\.go\.|__go_)fipsinfo\0/g, "$1anything\0"),
      "latin1",
    );
    expect(await resultOf(renamed)).toMatchObject({ scheme: "go", status: "match", computed: sum });
  });

  test("has the version and the FIPS mode of a build without GOFIPS140", async () => {
    expect((await audit(bytes)).results).toMatchObject([{ identity: { version: "latest" }, fipsMode: "off" }]);
  });

  test("matches, and is said to check itself only when asked", () => {
    expect(intact).toMatchObject({ scheme: "go", status: "match", computed: sum, slot: { fileOffset: slot } });
    expect(intact.version).toMatch(/^go1\.\d\d/);
    expect(codesOf(intact)).toEqual(["check-may-be-off"]);
  });

  test.each(["text", "rodata", "noptrdata", "data"])("its %s is hashed up to its last byte", async (name) => {
    const { fileOffset, size } = intact.ranges.find((range) => range.name === name);
    const changed = flipped(bytes, fileOffset + size - 1);
    expect(await resultOf(changed)).toMatchObject({ status: "mismatch", embedded: sum });
    expect((await resultOf(flipped(bytes, fileOffset + size))).status).toBe("match");
    expect(await diff(bytes, changed)).toMatchObject([{ differences: [{ range: name, offset: size - 1 }] }]);
  });

  test("a zeroed sum is unsealed, and embed restores the original bytes", async () => {
    expect(await resultOf(zeroed)).toMatchObject({ status: "unsealed", computed: sum, embedded: null });
    const sealing = await embed(zeroed);
    expect([sealing.outcome, bytes.equals(sealing.bytes)]).toEqual(["sealed", true]);
  });

  test("the sum of four empty ranges is blamed on the linker", async () => {
    const nothing = createHmac("sha256", Buffer.alloc(32)).update("go fips object v1\n").update(Buffer.alloc(32));
    const result = await resultOf(Buffer.from(bytes).fill(nothing.digest(), slot, slot + SUM_SIZE));
    expect(result).toMatchObject({ status: "mismatch", computed: sum });
    expect(result.findings.at(-1).message).toContain("four empty ranges");
  });

  test("a record whose magic bytes were changed does not pass", async () => {
    expect((await verify(flipped(bytes, slot - 8))).ok).toBe(false);
  });

  test("extract gives what it hashes", async () => {
    const hashed = await extract(bytes);
    expect(createHmac(hashed.hash, hashed.key).update(hashed.bytes).digest("hex")).toBe(sum);
  });

  test("it is found in a container", async () => {
    const { results } = await verify(zip([["bin/esbuild", bytes, { method: 0 }]]));
    expect(results).toMatchObject([{ scheme: "go", status: "match" }]);
  });

  test("the legacy commands leave it alone", async () => {
    const path = save(zeroed);
    expect((await incore(path)).status).not.toBe(0);
    expect(readFileSync(path).equals(zeroed)).toBe(true);
  });
});

// Other platforms' builds of it have other settings.
describe.runIf(platform === "linux-x64")("TypeScript's compiler", () => {
  const load = () => installed("@typescript/typescript-linux-x64", "lib/tsc");

  test("is said to hold no module code", async () => {
    const bytes = load();
    const result = await resultOf(bytes);
    expect(result).toMatchObject({ status: "match", computed: recordOf(bytes).sum });
    expect(result.details).toEqual({ microsoft_systemcrypto: "1" });
    expect(codesOf(result)).toEqual(["no-module-code"]);
  });

  test("of the build settings, those about FIPS are reported", async () => {
    const bytes = load();
    const settings = ["-tags=netgo,fips140v1.0", "DefaultGODEBUG=fips140=on,tlssha1=1", "GOFIPS140=v1.0.0", "GOOS="];
    const first = "build\t-buildmode=";
    for (let at = bytes.indexOf(first); at >= 0; at = bytes.indexOf(first, at))
      bytes.write(settings.map((setting) => `build\t${setting}`).join("\n"), at);
    const expected = { "-tags": "fips140v1.0", DefaultGODEBUG: "fips140=on", GOFIPS140: "v1.0.0" };
    expect((await resultOf(bytes)).details).toMatchObject(expected);
  });
});
