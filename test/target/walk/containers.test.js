// Each container, as its own tool makes it.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { verify } from "../../../src/index.ts";
import { save } from "../../support/commands.js";
import { noise, sha256, unpackAll } from "../../support/members.js";
import { expectTree, FILES, good, workshop } from "./tools.js";

const verdicts = ({ results }, path) => results.map((result) => `${result.status} ${result.path.replace(path, "")}`);

describe("tar", () => {
  test.each(["gnu", "oldgnu", "ustar", "pax"])("in the form %s", async (format) => {
    await expectTree(workshop()(`tar --format=${format} -cf out -C root usr`), "");
  });

  test.each(["gzip", "xz -1", "zstd", "pzstd", "bzip2"])("with %s", async (tool) => {
    await expectTree(workshop()(`tar -c -C root usr | ${tool} >out`), "");
  });

  test.each([
    "--format=gnu",
    "--format=oldgnu -z",
    "--format=pax --sparse-version=0.0",
    "--format=pax --sparse-version=0.1",
    "--format=pax --sparse-version=1.0",
    "--format=pax -z",
  ])("with sparse members, by %s", async (options) => {
    const path = workshop()(
      `fallocate -d root/usr/lib/holey.so; tar -S --hole-detection=raw ${options} -cf out -C root usr`,
    );
    expect(readFileSync(path).length).toBeLessThan(FILES["usr/lib/holey.so"].length / 4);
    await expectTree(path, "");
  });

  test("with a label, as an incremental dump", async () => {
    await expectTree(workshop()("tar -V label -g snapshot -cf out -C root usr"), "");
  });
});

describe("cpio", () => {
  const archive = (format) => `(cd root; find usr | cpio -o --quiet -H ${format})`;

  test.each(["newc", "crc", "odc", "bin"])("in the form %s", async (format) => {
    await expectTree(workshop()(`${archive(format)} >out`), "");
  });

  test("an initramfs of several parts", async () => {
    const part = (folder) => `(cd root; find ${folder} | cpio -o --quiet -H newc)`;
    const parts = [part("usr/bin"), `${part("usr/lib/good.so")} | gzip`, "head -c 7 /dev/zero"];
    parts.push(`${part("usr/lib/holey.so")} | xz -1 -C crc32`, `(${part("usr/link")}; ${part("usr/share")}) | zstd`);
    await expectTree(workshop()(`(${parts.join("; ")}) >out`), "");
  });

  test("an initramfs whose last part is in lz4 has that part named", async () => {
    const path = workshop()(`(${archive("newc")}; ${archive("newc")} | lz4 -l) >out`);
    expect(await unpackAll(path)).toMatchObject({ problems: [], unopened: ["lz4"] });
  });
});

test.each([
  ["none", ""],
  ["gzip", ".gz"],
  ["xz", ".xz"],
  ["zstd", ".zst"],
])("deb with %s", async (compression, suffix) => {
  const run = workshop();
  save("Package: a\nVersion: 1\nArchitecture: all\nMaintainer: none\nDescription: a\n", "root/DEBIAN/control", run.cwd);
  await expectTree(run(`chmod 755 root/DEBIAN; dpkg-deb -Z${compression} -z1 -b root out`), `data.tar${suffix}!./`);
});

describe("rpm", () => {
  const SPEC =
    "Name: a\nVersion: 1\nRelease: 1\nSummary: a\nLicense: none\nAutoReqProv: no\n%description\n%files\n/usr\n";
  function rpm(payload, run = workshop()) {
    save(SPEC, "a.spec", run.cwd);
    const macros = [`_binary_payload ${payload}`, "_topdir $PWD/top", "_build_id_links none"];
    const defines = macros.map((macro) => `-D "${macro}"`).join(" ");
    return run(`rpmbuild -bb ${defines} --buildroot $PWD/root a.spec; mv top/RPMS/*/*.rpm out`);
  }

  test.each(["w.ufdio", "w6.gzdio", "w9.bzdio", "w2.xzdio", "w1T2.xzdio", "w3.zstdio"])("with %s", async (payload) => {
    await expectTree(rpm(payload), "./");
  });

  test("with the lzma of old SUSE releases is named", async () => {
    expect(await unpackAll(rpm("w0.lzdio"))).toMatchObject({ problems: [], unopened: ["RPM with lzma"] });
  });

  test("a file with hard links comes once", async () => {
    const run = workshop();
    run.link("usr/lib/good.so", "usr/lib/a.so");
    await expectTree(rpm("w1.gzdio", run), "./");
  });
});

describe("SquashFS", () => {
  const image = (options, run = workshop()) => run(`mksquashfs root out -quiet -processors 1 ${options}`);

  test.each([
    "-comp gzip",
    "-comp gzip -Xcompression-level 1 -b 4K",
    "-comp xz -Xbcj x86,armthumb",
    "-comp zstd -Xcompression-level 3 -b 1M",
    "-comp zstd -Xcompression-level 3 -always-use-fragments",
    "-no-fragments -no-sparse",
    "-noI -noD -noF",
    "-p 'usr/device c 644 0 0 1 3'",
  ])("with %s", async (options) => {
    await expectTree(image(options), "");
  });

  test("with hard links, copies, and a directory and a fragment table of several blocks", async () => {
    const many = Array.from({ length: 1500 }, (_, index) => [
      `usr/many/${index}-${"x".repeat(50)}`,
      noise(3000, index % 700),
    ]);
    const files = { ...FILES, ...Object.fromEntries(many) };
    const run = workshop(files);
    run.link("usr/lib/good.so", "usr/lib/other-name.so");
    await expectTree(image("-b 4K -Xcompression-level 1", run), "", files);
  });

  test.each(["lzo", "lz4", "lzma"])("with %s is named", async (compression) => {
    const { unopened } = await unpackAll(image(`-comp ${compression}`, workshop({ good })));
    expect(unopened).toEqual([`SquashFS with ${compression.toUpperCase()}`]);
  });
});

describe("a container image", () => {
  /** Its second layer deletes the file that fails, and adds one that passes. */
  const BUILD = `umoci init --layout image; umoci new --image image:a
    umoci insert --rootless --image image:a root/usr /usr
    umoci unpack --rootless --image image:a bundle
    rm bundle/rootfs/usr/bin/bad; cp root/usr/lib/good.so bundle/rootfs/usr/bin/added
    umoci repack --image image:a bundle; umoci gc --layout image`;
  const copy = "skopeo --insecure-policy copy -q oci:image:a";

  test.each([
    ["an OCI folder", "mv image out"],
    ["an OCI folder with zstd", `${copy} --dest-compress-format zstd oci:out:a`],
    ["an OCI archive", `${copy} oci-archive:out`],
    ["docker save's archive", `${copy} docker-archive:out:a:1`],
    ["docker save's archive, compressed", `${copy} docker-archive:saved:a:1; gzip -1 <saved >out`],
    ["docker save's archive, unpacked", `${copy} docker-archive:saved:a:1; mkdir out; tar -xf saved -C out`],
  ])("as %s has every layer examined", async (_, script) => {
    const path = workshop()(`${BUILD}; ${script}`);
    const report = await verify(path);
    const inLayers = verdicts(report, path).map((line) => line.replace(/ .*[\da-f]{64}(\.tar)?!/, " "));
    expect(inLayers.sort()).toEqual([
      "match usr/bin/added",
      "match usr/lib/good.so",
      "match usr/lib/holey.so",
      "mismatch usr/bin/bad",
    ]);
    expect(report.summary).toMatchObject({ problems: 0, unopened: 0 });
    for (const result of report.results) expect((await verify(result.path)).results).toEqual([result]);
  });
});

describe("zip", () => {
  test.each([
    ["a comment", "echo Setup=a | zip -qz a.zip good; cat /bin/true a.zip >out"],
    ["a long comment", "seq 9000 | zip -qz a.zip good; cat /bin/true a.zip >out"],
    ["zip64", "zip -q -fz a.zip good; cat /bin/true a.zip >out"],
    ["zip64 and a comment", "echo Setup=a | zip -qz -fz a.zip good; cat /bin/true a.zip >out"],
    ["offsets that count the program", "zip -q a.zip good; cat /bin/true a.zip >b.zip; zip -qA b.zip; mv b.zip out"],
    ["a signature after it", "zip -q a.zip good; (cat /bin/true a.zip; seq 2000) >out"],
    ["bzip2", "zip -q -Z bzip2 a.zip good; cat /bin/true a.zip >out"],
  ])("after a program, with %s", async (_, script) => {
    const path = workshop({ good })(`cp root/good .; ${script}`);
    const report = await verify(path);
    expect([verdicts(report, path).at(-1), report.problems]).toEqual(["match !good", []]);
  });
});

test("xz within xz, and zstd within zstd", async () => {
  const run = workshop();
  const pack = (tool) => `${tool} -c root/usr/lib/good.so >a; tar -c a -C root usr/share/noise usr/bin | ${tool}`;
  const path = run(`(${pack("xz -0")}; ${pack("zstd")}) >out`);
  expect(verdicts(await verify(path), path)).toEqual([
    "match !a",
    "mismatch !usr/bin/bad",
    "match !a",
    "mismatch !usr/bin/bad",
  ]);
});

describe("a compressed file", () => {
  // Real code, and then bytes in which every filter finds calls, near and overlapping.
  const CALL_BYTES = Buffer.from("e8e900ff00ffebf0f8484001947f90c0", "hex");
  const contents = Buffer.concat([good, noise(400_003).map((byte) => CALL_BYTES[byte % 16]), noise(70_000)]);

  test.each([
    ...["x86", "x86=start=4096", "arm", "armthumb", "arm64", "powerpc", "sparc", "delta=dist=3", "x86 --delta"].map(
      (filter) => `xz --${filter} --lzma2=preset=0 <in`,
    ),
    ...["none", "crc32", "crc64", "sha256"].map((check) => `xz -0 -C ${check} <in`),
    "xz -0 -T2 --block-size=100000 <in",
    "xz --lzma2=preset=0,dict=64MiB <in",
    "zstd --long=27 <in",
    "zstd --no-check -c in",
    "gzip -c in",
    ...["gzip", "xz -0", "zstd", "bzip2 -1"].map((tool) => `split -b 100001 --filter='${tool}' in`),
  ])("by %s", async (script) => {
    const path = workshop({ in: contents })(`cd root; ${script} >../out`);
    expect(await unpackAll(path)).toEqual({ digests: { "": sha256(contents) }, problems: [], unopened: [] });
  });

  test.each([
    ["xz --ia64 --lzma2", "xz with filter 6"],
    ["xz --format=lzma", "lzma"],
    ["lz4", "lz4"],
  ])("by %s is named", async (tool, format) => {
    const path = workshop({ good })(`${tool} <root/good >out`);
    expect(await unpackAll(path)).toMatchObject({ problems: [], unopened: [format] });
  });
});

test.each([
  ["ext4", "mkfs.ext4 -q -d root image 2M"],
  ["cramfs", "mkfs.cramfs root image"],
])("an image of %s is named, in a container too", async (format, script) => {
  const run = workshop({ good });
  run(
    `PATH=$PATH:/usr/sbin; ${script}; mkdir out; tar -czf out/a image; zip -q out/b image; zstd <image >out/c; mv image out`,
  );
  expect((await unpackAll(join(run.cwd, "out"))).unopened).toEqual(Array(4).fill(format));
});
