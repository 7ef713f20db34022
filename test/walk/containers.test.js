import { execFileSync } from "node:child_process";
import { createHash, createHmac } from "node:crypto";
import { readdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, onTestFinished, test } from "vitest";
import { diff, verify } from "../../src/index.ts";
import { LIMITS } from "../../src/walk/limits.ts";
import {
  codesOf,
  command,
  incoreJson,
  sampleBytes,
  save,
  scratch,
  sealedBytes,
  tamperedBytes,
} from "../support/commands.js";
import { ar, tar, zip } from "../support/containers.js";

const good = await sealedBytes("thumb-stripped.so");
const bad = await tamperedBytes("x86_64-pie-stripped");
const text = Buffer.from("notes\n".repeat(200));
const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");
const verdicts = ({ results }) => results.map(({ path, status }) => `${status} ${path.replace("(bytes)", "")}`);
/** Too large to be kept in memory. */
const padded = (bytes) => Buffer.concat([bytes, Buffer.alloc(5_000_000, "padding")]);

describe.each([
  ["zip", zip],
  ["stored zip", (members) => zip(members.map(([name, bytes]) => [name, bytes, { method: 0 }]))],
  ["tar", tar],
  ["tar.gz", async (members) => gzipSync(await tar(members))],
  ["ar", ar],
])("%s", (_, pack) => {
  test("lists the modules, and counts the rest", async () => {
    const container = await pack([
      ["a.txt", text],
      ["good.so", good],
      ["empty", Buffer.alloc(0)],
      ["big", padded(bad)],
    ]);
    const report = await verify(container);
    expect(verdicts(report)).toEqual(["match !good.so", "mismatch !big"]);
    expect(report.summary).toMatchObject({ files: 4, notBinaries: 2, modules: 2, passed: 1, problems: 0 });
    expect(report.results[0]).toMatchObject({ sha256: sha256(good), containerSha256: sha256(container) });
  });

  test("goes on after a damaged member", async () => {
    const report = await verify(
      await pack([
        ["cut.so", good.subarray(0, 999)],
        ["good.so", good],
      ]),
    );
    expect(verdicts(report)).toEqual(["match !good.so"]);
    expect(report).toMatchObject({ ok: false, problems: [{ path: "(bytes)!cut.so", code: "malformed" }] });
  });

  test("is a problem if it is cut short", async () => {
    const container = await pack([["good.so", good]]);
    const report = await verify(container.subarray(0, container.length >> 1));
    expect([report.results, report.problems[0].code]).toEqual([[], "malformed"]);
  });
});

test("containers nest, and a member can be named as it is printed", async () => {
  const apk = zip([
    ["lib/good.so.gz", gzipSync(good)],
    ["lib/bad", bad],
  ]);
  const path = save(
    gzipSync(
      await tar([
        ["sdk/app.apk", apk],
        ["sdk/link", undefined, { type: "symlink", linkname: "link" }],
      ]),
    ),
  );
  const member = `${path}!sdk/app.apk!lib/good.so.gz`;
  expect(verdicts(await verify(path))).toEqual([`match ${member}`, `mismatch ${path}!sdk/app.apk!lib/bad`]);
  expect(await verify(member)).toMatchObject({ ok: true, results: [{ path: member }] });
  expect((await verify(`${path}!sdk/other`)).problems[0].message).toContain("no such member");
});

test("nothing is unpacked under a member's name, and no temporary file is left", () => {
  const [work, temporary] = [scratch(), scratch()];
  const path = save(
    zip([
      ["../escape.so", padded(good)],
      [join(work, "absolute.so"), good],
    ]),
    "in/app.zip",
    work,
  );
  const { status } = command("incore", ["verify", path], {
    cwd: join(work, "in"),
    env: { TMPDIR: temporary, TEMP: temporary },
  });
  expect([status, readdirSync(work), readdirSync(temporary)]).toEqual([0, ["in"], []]);
});

test.each([
  [{ crc: 1 }, /CRC/],
  [{ size: 600 }, /cannot be read|size/],
  [{ flags: 1 }, /encrypted/],
  [{ method: 14 }, /method, 14/],
])("a zip member with %j is reported, and the next is read", async (claims, message) => {
  const report = await verify(
    zip([
      ["odd.so", good, claims],
      ["good.so", good],
    ]),
  );
  expect(verdicts(report)).toEqual(["match !good.so"]);
  expect(report.problems).toMatchObject([{ message: expect.stringMatching(message) }]);
});

test("a zip file may follow a script or a program, and be followed by padding", async () => {
  const jar = zip([["bad", bad]]);
  const script = Buffer.concat([Buffer.from("#!/bin/sh\n"), jar]);
  expect(verdicts(await verify(script))).toEqual(["mismatch !bad"]);
  expect(verdicts(await verify(await tar([["run", script]])))).toEqual(["mismatch !run!bad"]);
  expect(verdicts(await verify(Buffer.concat([good, jar])))).toEqual(["match ", "mismatch !bad"]);
  expect(verdicts(await verify(Buffer.concat([jar, Buffer.alloc(100)])))).toEqual(["mismatch !bad"]);
});

test("a zip file cannot hide a member behind its count, or behind another's name", async () => {
  const twice = zip([
    ["lib.so", good],
    ["lib.so", bad],
  ]);
  await expect(diff(`${save(twice)}!lib.so`, good)).rejects.toThrow("2 members are called");
  twice.fill("\x01\x00", twice.length - 14, twice.length - 10);
  expect(await verify(twice)).toMatchObject({
    ok: false,
    problems: [{ message: expect.stringContaining("more than the 1 entries") }],
  });
});

test("a canister in a static library is present and unlinked", async () => {
  const canister = sampleBytes("x86_64-pie-fipscanister.o");
  const [result] = (await verify(ar([["fipscanister.o", canister]]))).results;
  const fileHmac = createHmac("sha1", "etaonrishdlcupfm").update(canister).digest("hex");
  expect(result).toMatchObject({
    status: "undetermined",
    version: expect.stringMatching(/^FIPS 2.0.0/),
    details: { fileHmac },
  });
  expect(codesOf(result)).toEqual(["not-linked"]);
});

describe("limits", () => {
  const refusal = async (bytes) =>
    (await verify(bytes)).problems.map(({ code, message }) => `${code}: ${message}`).join();
  const nested = (depth) => (depth === 0 ? good : zip([["inner", nested(depth - 1)]]));

  test("nesting", async () => {
    expect((await verify(nested(8))).ok).toBe(true);
    expect(await refusal(nested(9))).toMatch(/^over-limit: .*nested more than 8 deep/);
  });

  test("expanded size, from what the headers say", async () => {
    expect(await refusal(zip([["bomb", good, { size: 0xfffffff0 }]]))).toMatch(
      /^over-limit: .*expands to more than 1.0 GiB/,
    );
    const header = (await tar([["bomb", good]])).subarray(0, 512);
    header.write("77777777777", 124);
    header.fill(" ", 148, 156).write(
      `${header
        .reduce((sum, byte) => sum + byte)
        .toString(8)
        .padStart(6, "0")}\0`,
      148,
    );
    expect(await refusal(gzipSync(Buffer.concat([header, good])))).toMatch(/^over-limit/);
  });

  test("members", async () => {
    const header = ar([["a", Buffer.alloc(0)]]).subarray(8);
    expect(await refusal(Buffer.concat([ar([]), Buffer.alloc(60 * 500_001, header)]))).toMatch(
      /^over-limit: .*500000 members/,
    );
  });

  test.each([
    ["zip", zip],
    ["tar", tar],
  ])("members of an inner %s count towards the same limit", async (_, pack) => {
    // The test above walks up to the real limit, which takes seconds.
    const { members } = LIMITS;
    onTestFinished(() => Object.assign(LIMITS, { members }));
    LIMITS.members = 1000;
    const header = ar([["a", Buffer.alloc(0)]]).subarray(8);
    const inner = ar([["inner", await pack([["good.so", good]])]]);
    expect(await refusal(Buffer.concat([inner, Buffer.alloc(60 * 999, header)]))).toMatch(
      /^over-limit: .*1000 members/,
    );
  });
});

describe("a folder", () => {
  test("with no module is exit 1", async () => {
    expect(await incoreJson("verify", join(save(text, "a/b.txt"), "../.."))).toMatchObject({
      exit: 1,
      results: [],
      summary: { notBinaries: 1 },
    });
  });

  test("with one bad file is walked to its end, and is exit 2", async () => {
    const folder = scratch();
    save(good.subarray(0, 999), "a/cut.so", folder);
    save(good, "b/good.so", folder);
    expect(await incoreJson("verify", folder)).toMatchObject({
      exit: 2,
      stderr: expect.stringContaining("cut.so"),
      results: [{ status: "match" }],
    });
  });

  test.runIf(process.platform === "linux")("may hold loops, pipes, devices and names that are not UTF-8", async () => {
    const folder = scratch();
    symlinkSync(".", join(folder, "loop"));
    symlinkSync("/dev/zero", join(folder, "zero"));
    execFileSync("mkfifo", [join(folder, "pipe")]);
    writeFileSync(Buffer.concat([Buffer.from(`${folder}/lib`), Buffer.from([0xff])]), good);
    expect(await incoreJson("verify", folder)).toMatchObject({ exit: 0, summary: { skipped: 3, passed: 1 } });
    expect(await incoreJson("verify", join(folder, "pipe"))).toMatchObject({
      exit: 2,
      stderr: expect.stringContaining("a pipe"),
    });
  });
});
