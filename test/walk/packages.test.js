// Packages and images, on small files from the real tools. test/target/walk/ tries many more of their options.
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { verify } from "../../src/index.ts";
import { tarHeader, tarOf, withTarChecksum } from "../formats/containers.js";
import { flipped, save } from "../support/commands.js";
import { zip } from "../support/containers.js";
import { noise, sha256, unpackAll } from "../support/members.js";
import { CPIOS, fixture, SPARSE_TARS, SQUASHFS_IMAGES, strippedRpm } from "./fixtures.js";

const good = fixture("good");
const holes = Buffer.alloc(6 * 8192 + 5);
for (let run = 1; run <= 6; run++) holes.write("data\n", run * 8192);
const join = (...parts) => Buffer.concat(parts);
const passing = ({ results, problems }) =>
  [...results, ...problems].map((it) => `${it.status ?? it.code} ${it.path.slice(7)}`);

describe.each([
  ...SPARSE_TARS.map((name) => [name, fixture(name), ["usr/lib/good.so"]]),
  ...SQUASHFS_IMAGES.map((name) => [name, fixture(name), ["usr/lib/good.so"]]),
  ...CPIOS.map((name) => [
    name,
    fixture(name),
    [...(/odc|bin/.test(name) ? ["usr/lib/good.so"] : []), "usr/lib/same.so"],
  ]),
  ["deb", fixture("xz.deb"), ["data.tar.xz!./usr/lib/good.so"]],
  ["rpm", fixture("zstd.rpm"), ["./usr/lib/same.so"]],
  ["rpm without compression", fixture("plain.rpm"), ["./usr/lib/same.so"]],
  ["rpm with stripped headers", strippedRpm(), ["./usr/lib/same.so"]],
])("%s", (_, bytes, members) => {
  test("has its module found, under a path that can be named", async () => {
    const path = save(bytes);
    const { results, problems } = await verify(path);
    const wanted = members.map((member) => ({ path: `${path}!${member}`, status: "match", sha256: sha256(good) }));
    expect({ results, problems }).toMatchObject({ results: wanted, problems: [] });
    expect(await verify(results[0].path)).toMatchObject({ ok: true, results: [results[0]] });
  });

  test("is opened within another container", async () => {
    const report = await verify(gzipSync(tarOf([["inner", bytes]])));
    expect(passing(report)).toEqual(members.map((member) => `match !inner!${member}`));
  });

  test("is a problem if it is cut short", async () => {
    const { problems } = await verify(bytes.subarray(0, bytes.length - 1500));
    expect(new Set(problems.map(({ code }) => code))).toEqual(new Set(["malformed"]));
  });
});

test.each([...SPARSE_TARS, ...SQUASHFS_IMAGES])("%s gives a file with holes back as it was", async (name) => {
  expect((await unpackAll(fixture(name))).digests["usr/holes"]).toBe(sha256(holes));
});

test("cpio's checksum is checked", async () => {
  const cpio = fixture("crc.cpio");
  const { results, problems } = await verify(flipped(cpio, cpio.indexOf(good) + 2000));
  expect({ results, problems }).toMatchObject({
    results: [],
    problems: [{ message: expect.stringMatching(/checksum/) }],
  });
});

test("the binary cpio of a big-endian machine", async () => {
  const little = fixture("bin.cpio");
  const big = Buffer.from(little);
  for (const { index } of little.toString("latin1").matchAll(/\xc7\x71.{24}(usr|TRAILER)/gs)) {
    big.subarray(index, index + 26).swap16();
  }
  expect(big.readUInt16BE(0)).toBe(0o070707);
  expect(passing(await verify(big))).toEqual(["match !usr/lib/good.so", "match !usr/lib/same.so"]);
});

test("an initramfs has every part read", async () => {
  const cpio = fixture("newc.cpio");
  const report = await verify(join(cpio, gzipSync(join(cpio, cpio)), Buffer.alloc(3), cpio, gzipSync(cpio)));
  expect(passing(report)).toEqual(Array(5).fill("match !usr/lib/same.so"));
});

describe("data after the end", () => {
  const tar = tarOf([["a", good]]);
  const junk = noise(20_000);

  test.each([
    ["a tar file", join(tar, junk), "!a"],
    ["a tar file with one block of zeros", join(tar.subarray(0, -512), junk.subarray(0, 600)), "!a"],
    ["a tar file within gzip", gzipSync(join(tar, junk)), "!a"],
    ["a compressed tar file", join(gzipSync(tar), junk), "!a"],
    ...["gz", "xz", "zst", "bz2"].map((suffix) => [suffix, join(fixture(`good.${suffix}`), junk), ""]),
  ])("of %s is counted as a file", async (_, bytes, path) => {
    const report = await verify(bytes);
    expect([passing(report), report.summary.notBinaries]).toEqual([[`match ${path}`], 1]);
  });

  test("is examined if it is a binary or a container", async () => {
    expect(passing(await verify(join(tar, tarOf([["b", good]]), good)))).toEqual([
      "match !a",
      "match !b",
      "match !(trailing data)",
    ]);
    const path = save(join(gzipSync(tar), zip([["b", good]])));
    expect((await verify(`${path}!(trailing data)!b`)).ok).toBe(true);
  });

  test("does not include what follows a lost header", async () => {
    const twice = tarOf([
      ["a", good],
      ["b", junk],
    ]);
    const at = twice.indexOf(tarHeader("b", junk.length));
    expect(passing(await verify(twice.fill(0, at, at + 512)))).toEqual(["match !a", "malformed "]);
  });
});

test.each([
  ["an AppImage", good, fixture("zstd.squashfs"), ["match ", "match !(trailing data)!usr/lib/good.so"]],
  ["a script", "#!/bin/sh\nexit\n", gzipSync(tarOf([["a", good]])), ["match !(trailing data)!a"]],
])("what follows %s is opened", async (_, program, payload, wanted) => {
  expect(passing(await verify(join(Buffer.from(program), payload)))).toEqual(wanted);
});

test("a zip file after a program may have a comment, even one that looks like its end", async () => {
  const comment = Buffer.from(`${"words ".repeat(900)}PK\x05\x06${"\0".repeat(18)}`);
  const archive = zip([["a", good]]);
  archive.writeUInt16LE(comment.length, archive.length - 2);
  expect(passing(await verify(join(good, archive, comment)))).toEqual(["match ", "match !a"]);
});

test("tar takes a name and a size from pax records, and a large number in base 256", async () => {
  const records = Buffer.from(`15 path=a/long\n13 size=${good.length}\n`);
  const pax = join(tarOf([["x", records, "x"]]).subarray(0, -1024), tarHeader("short", 0), good);
  expect(passing(await verify(pax))).toEqual(["match !a/long"]);
  const header = tarHeader("a", 0).fill(0, 124, 136);
  header[124] = 0x80;
  header.writeUInt32BE(good.length, 132);
  expect(passing(await verify(join(withTarChecksum(header), good)))).toEqual(["match !a"]);
});

test("a link in a tar file may state a size, with or without the bytes", async () => {
  const rest = tarOf([
    ["with", noise(600), "1"],
    ["a", good],
  ]);
  expect(passing(await verify(join(tarHeader("without", 600, "1"), rest)))).toEqual(["match !a"]);
});
