// Links and order in folders and archives, seen through a library that needs its `.hmac` file.
import { linkSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { crc32, gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { diff, extract, inspect, verify } from "../../src/index.ts";
import { tarOf } from "../formats/containers.js";
import { incore, save, scratch, sealedBytes } from "../support/commands.js";
import { tar, zip } from "../support/containers.js";
import { noise } from "../support/members.js";
import { asFolder, asTar, changed, hardlink, hmacOf, standIn, symlink, verdictsIn } from "../support/trees.js";
import { fixture } from "./fixtures.js";

const LIBRARY = standIn("gcrypt");
const VALUE = hmacOf(LIBRARY);
const [NAME, SIDECAR] = ["usr/lib/libgcrypt.so.20", "usr/lib/.libgcrypt.so.20.hmac"];
const onPosix = process.platform !== "win32";
const statusesOf = async (input) => (await verify(input)).results.map(({ status }) => status);

const S_IF = { symlink: 0o120777, file: 0o100644 };

/** A newc archive. Hard links share an inode, and as in GNU cpio the last name has the contents. */
function cpio(tree, { trailer = true, nameSize } = {}) {
  const pad = (bytes) => Buffer.concat([bytes], (bytes.length + 3) & ~3);
  const member = (name, mode, bytes, inode = 0, nlink = 1) => {
    const fields = [inode, mode, 0, 0, nlink, 0, bytes.length, 0, 0, 0, 0, nameSize ?? name.length + 1, 0];
    const header = Buffer.from(`070701${fields.map((field) => field.toString(16).padStart(8, "0")).join("")}${name}`);
    return Buffer.concat([pad(Buffer.concat([header], 110 + fields[11])), pad(bytes)]);
  };
  const names = Object.keys(tree);
  const members = names.map((name) => {
    const node = tree[name];
    if (node.type === "symlink") return member(name, S_IF.symlink, Buffer.from(node.linkname));
    const first = node.type === "link" ? node.linkname : name;
    const group = names.filter(
      (other) => other === first || (tree[other].type === "link" && tree[other].linkname === first),
    );
    return member(
      name,
      S_IF.file,
      Buffer.from(name === group.at(-1) ? tree[first] : ""),
      names.indexOf(first),
      group.length,
    );
  });
  return Buffer.concat([...members, trailer ? member("TRAILER!!!", 0, Buffer.alloc(0)) : Buffer.alloc(0)]);
}

describe.each([
  ...(onPosix ? [["a folder", asFolder]] : []),
  ["a compressed tar", async (tree) => gzipSync(await asTar(tree))],
  ["a cpio", cpio],
])("in %s", (_, store) => {
  test.each([
    ["an absolute link", { [SIDECAR]: symlink("/etc/value"), "etc/value": VALUE }, "match"],
    [
      "a link through a linked folder",
      { [SIDECAR]: symlink("../../a/../value"), a: symlink("etc/b"), "etc/b/x": "", "etc/value": VALUE },
      "match",
    ],
    ["a link above the root, which stops there", { [SIDECAR]: symlink("../../../../value"), value: VALUE }, "match"],
    [
      "a link through a folder that is missing",
      { [SIDECAR]: symlink("gone/../value"), "usr/lib/value": VALUE },
      "undetermined",
    ],
    ["a hard link", { value: VALUE, [SIDECAR]: hardlink("value") }, "match"],
    ["a loop", { [SIDECAR]: symlink("a"), "usr/lib/a": symlink(".libgcrypt.so.20.hmac") }, "undetermined"],
    ["a long name", { [SIDECAR]: symlink(`/${"x".repeat(200)}`), ["x".repeat(200)]: VALUE }, "match"],
  ])("%s", async (_, tree, status) => {
    expect(await statusesOf(await store({ [NAME]: LIBRARY, ...tree }))).toEqual([status]);
  });

  test("a link never leads to this machine's own file", async () => {
    expect(await statusesOf(await store({ [NAME]: LIBRARY, [SIDECAR]: symlink(save(VALUE)) }))).toEqual([
      "undetermined",
    ]);
  });

  test("a binary is judged under the hard link that has its sidecar, as ostree stores a system", async () => {
    const stored = (bytes) => ({
      "objects/1": bytes,
      "objects/2": VALUE,
      [NAME]: hardlink("objects/1"),
      [SIDECAR]: hardlink("objects/2"),
    });
    expect(new Set(await statusesOf(await store(stored(LIBRARY))))).toEqual(new Set(["match"]));
    expect(new Set(await statusesOf(await store(stored(changed(LIBRARY)))))).toEqual(new Set(["mismatch"]));
  });
});

test("a link in a zip file is followed", async () => {
  const link = [SIDECAR, Buffer.from("../value"), { mode: S_IF.symlink }];
  expect(await statusesOf(zip([[NAME, LIBRARY], link, ["usr/value", Buffer.from(VALUE)]]))).toEqual(["match"]);
});

test("of two members with one name, the last is the sidecar, and each binary is judged", async () => {
  const members = [
    [SIDECAR, Buffer.from(hmacOf("stale"))],
    [NAME, changed(LIBRARY)],
    [`./${SIDECAR}`, Buffer.from(VALUE)],
    [NAME, LIBRARY],
  ];
  expect(await statusesOf(await tar(members))).toEqual(["mismatch", "match"]);
});

test("a binary that only a later sidecar speaks of is read again, however large, and from a nested archive", async () => {
  const large = Buffer.concat([standIn("program"), noise(17 * 1024 * 1024)]);
  const inner = await asTar({
    "bin/tool": large,
    "bin/other": standIn("program"),
    "lib/fipscheck/tool.hmac": hmacOf(large),
  });
  const report = await verify(
    zip([
      ["first", Buffer.from("x")],
      ["inner.tar", inner, { method: 0 }],
    ]),
  );
  expect([verdictsIn(report), report.summary.withoutModule]).toEqual([["tool match"], 1]);
});

test.runIf(onPosix)("a file that is named looks no further than its folder", async () => {
  const folder = asFolder({
    [NAME]: LIBRARY,
    [SIDECAR]: symlink("../value"),
    "usr/value": VALUE,
    "usr/lib/value": VALUE,
  });
  const [result] = (await verify(join(folder, NAME))).results;
  expect(result).toMatchObject({
    status: "undetermined",
    findings: [{ message: expect.stringContaining("link out of its folder") }],
  });
});

test.runIf(process.platform === "linux")("a folder's name need not be UTF-8", async () => {
  const [folder, from] = [scratch(), asFolder({ [NAME]: LIBRARY, [SIDECAR]: VALUE })];
  const odd = Buffer.from(`${folder}/caf\xe9/`, "latin1");
  mkdirSync(odd);
  for (const path of [NAME, SIDECAR])
    linkSync(join(from, path), Buffer.concat([odd, Buffer.from(path.slice("usr/lib/".length))]));
  expect(await statusesOf(folder)).toEqual(["match"]);
});

test("inspect, extract and diff see a module that only its sidecar shows", async () => {
  const gmp = standIn("gmp");
  const tree = { "libgmp.so.10": gmp, ".libgmp.so.10.hmac": hmacOf(gmp) };
  const [file, member] = [join(asFolder(tree), "libgmp.so.10"), `${save(await asTar(tree))}!libgmp.so.10`];
  for (const path of [file, member]) {
    expect(await inspect(path)).toMatchObject([{ status: "match" }]);
    expect(await extract(path)).toMatchObject({ digest: hmacOf(gmp) });
  }
  expect(await diff(file, member)).toMatchObject([{ scheme: "hmac-file" }]);
});

describe("nothing is lost in silence", async () => {
  const good = await sealedBytes("thumb.so");
  const one = (options) => cpio({ init: good }, options);

  test.each([
    ["a name padded to a page", one({ nameSize: 4096 - 110 }), 1],
    ["zeros first", Buffer.concat([Buffer.alloc(8), one()]), 1],
    ["a page of zeros first, within a tar", tarOf([["initrd", Buffer.concat([Buffer.alloc(4100), one()])]]), 1],
    ["zeros, and then a compressed archive", Buffer.concat([Buffer.alloc(512), gzipSync(one())]), 1],
    ["zeros first in the compressed data", gzipSync(Buffer.concat([Buffer.alloc(512), one()])), 1],
    ["no trailer", one({ trailer: false }), 1],
    ["no trailer, zeros, and another archive", Buffer.concat([one({ trailer: false }), Buffer.alloc(16), one()]), 2],
    ["no trailer, and a compressed archive", Buffer.concat([one({ trailer: false }), gzipSync(one())]), 2],
  ])("an initramfs with %s", async (_, bytes, passed) => {
    expect(await verify(bytes)).toMatchObject({ ok: true, summary: { passed } });
  });

  test("a zip member of several zstd frames", async () => {
    const [frame, contents] = [fixture("good.zst"), Buffer.concat([fixture("good"), fixture("good")])];
    const member = ["a", Buffer.concat([frame, frame]), { method: 93, size: contents.length, crc: crc32(contents) }];
    expect(await verify(zip([member]))).toMatchObject({ ok: true, problems: [] });
  });

  test("pax records that a GNU long name follows", async () => {
    const record = ` size=${good.length}\n`;
    const archive = tarOf([
      ["pax", Buffer.from(`${record.length + 2}${record}`), "x"],
      ["long", Buffer.from("a/long"), "L"],
      ["short", Buffer.alloc(0)],
    ]);
    const { results } = await verify(
      Buffer.concat([archive.subarray(0, -1024), good, Buffer.alloc((-good.length & 511) + 1024)]),
    );
    expect(results).toMatchObject([{ path: "(bytes)!a/long", status: "match" }]);
  });

  test("--strict reports an archive that may be cut between two members", async () => {
    const cut = tarOf([["a", good]]).subarray(0, -1024);
    for (const [bytes, words] of [
      [cut, "no end blocks"],
      [gzipSync(cut), "no end blocks"],
      [one({ trailer: false }), "no trailer"],
    ]) {
      expect(await verify(bytes)).toMatchObject({ ok: true, unopened: [] });
      expect(await incore("verify", "--strict", save(bytes))).toMatchObject({
        status: 1,
        stdout: expect.stringContaining(words),
      });
    }
    // Alpine's packages are such parts, each compressed, and then a whole tar.
    const alpine = Buffer.concat([
      gzipSync(tarOf([[".PKGINFO", Buffer.from("a")]]).subarray(0, -1024)),
      gzipSync(tarOf([["a", good]])),
    ]);
    expect((await verify(alpine, { strict: true })).ok).toBe(true);
  });
});
