import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { readContents } from "../../formats/index.ts";
import { bytesSource } from "../../formats/source.ts";
import { verifyProcess } from "../../src/index.ts";
import { codesOf, fingerprintOf, incore, sampleBytes, save, sealedBytes, tamperedBytes } from "../support/commands.js";
import { pokeOrSkip, skipUnlessReadable } from "../support/host.js";
import { sample } from "../support/samples.js";
import { asFolder, hmacOf, standIn } from "../support/trees.js";

describe.runIf(process.platform === "linux" && process.arch === "x64").each(["x86_64.so", "x86_64-hidden-stripped.so"])(
  "a child that loaded %s",
  (file) => {
    async function start(bytes, context) {
      const path = save(bytes, "lib.so");
      const child = spawn("cat", { env: { ...process.env, LD_PRELOAD: path } });
      onTestFinished(() => child.kill());
      child.stdin.write("ready\n");
      await once(child.stdout, "data");
      skipUnlessReadable(context, child.pid);
      return { pid: child.pid, path };
    }
    const { text } = sample(file).slices[0].tampered;

    test("matches its file and the embedded value", async (context) => {
      const { pid, path } = await start(await sealedBytes(file), context);
      const digest = fingerprintOf(file);
      const report = await verifyProcess(pid);
      expect(report).toMatchObject({
        ok: true,
        results: [{ path, computed: digest, embedded: digest, process: { pid, fileDigest: digest } }],
      });
      expect(await incore("verify", "--pid", `${pid}`)).toMatchObject({
        status: 0,
        stdout: expect.stringContaining("the same as in memory"),
      });
    });

    test("is a mismatch once its memory is changed", async (context) => {
      const sealed = await sealedBytes(file);
      const { pid } = await start(sealed, context);
      const [{ process: loaded, ranges }] = (await verifyProcess(pid)).results;
      const address = Number(loaded.loadAddress) + Number(ranges[0].address) + text.offset - ranges[0].fileOffset;
      pokeOrSkip(context, pid, address, sealed[text.offset] ^ 1);

      const [result] = (await verifyProcess(pid)).results;
      expect(result).toMatchObject({
        status: "mismatch",
        computed: text.fingerprint,
        process: { fileDigest: fingerprintOf(file) },
      });
      expect(codesOf(result)).toEqual(["memory-differs", "fingerprint-mismatch"]);
    });

    test("is a mismatch once its signature is changed, whatever the stub holds", async (context) => {
      const { pid } = await start(await sealedBytes(file), context);
      const [image] = readContents(bytesSource(sampleBytes(sample(file).strippedFrom ?? file))).images;
      const [{ address }] = image.symbolTables[0].find(["FIPS_signature"]);
      pokeOrSkip(context, pid, Number((await verifyProcess(pid)).results[0].process.loadAddress) + Number(address), 0);
      expect((await verifyProcess(pid)).results[0].status).toBe("mismatch");
    });

    test("is a mismatch, though like its file, if that was tampered with", async (context) => {
      const { pid } = await start(await tamperedBytes(file), context);
      expect(codesOf((await verifyProcess(pid)).results[0])).toEqual(["fingerprint-mismatch"]);
    });
  },
);

test("a process that does not exist is exit 2", async () => {
  expect(await incore("verify", "--pid", "2147483646")).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/no such process|Linux only/),
  });
});

test.runIf(process.platform === "linux" && process.arch === "x64")(
  "a library that hashes its file is judged by its sidecar, and its code is compared with the file",
  async (context) => {
    const library = standIn("gmp");
    const path = join(asFolder({ "libgmp.so.10": library, ".libgmp.so.10.hmac": hmacOf(library) }), "libgmp.so.10");
    const child = spawn("cat", { env: { ...process.env, LD_PRELOAD: path } });
    onTestFinished(() => child.kill());
    child.stdin.write("ready\n");
    await once(child.stdout, "data");
    skipUnlessReadable(context, child.pid);
    const resultOf = async () => (await verifyProcess(child.pid)).results.find((result) => result.path === path);
    const intact = await resultOf();
    expect(intact).toMatchObject({ status: "match", findings: [] });
    expect((await incore("verify", "--pid", `${child.pid}`)).stdout).toContain("hashes its file, and not its memory");

    // The padding of e_ident, which nothing reads.
    pokeOrSkip(context, child.pid, Number(intact.process.loadAddress) + 15, 1);
    expect(codesOf(await resultOf())).toEqual(["memory-differs"]);
  },
);
