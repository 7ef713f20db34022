// Each target has `seeds()` to start from, and `run(bytes)`, which throws only if it has found a fault.
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { lazy } from "../../formats/lazy.ts";
import { mapSymbols, parseLinkerMap } from "../../formats/linker-map.ts";
import { mapMismatch } from "../../formats/linker-map-fit.ts";
import { bytesSource } from "../../formats/source.ts";
import { MODULES } from "../../samples/modules.js";
import { evaluate, findCalls, findReferences, trace } from "../../src/evaluate/index.ts";
import { IncoreError, verify } from "../../src/index.ts";
import { decodeText } from "../../src/io/decode-text.ts";
import { CheckFailure } from "../../src/link/failures.ts";
import { quoteGnu, splitGnu, splitWindows } from "../../src/link/quoting.ts";
import { checkFile } from "../../src/link/sha1-files.ts";
import { FORMS } from "../../src/schemes/hmac-file/digest-file.ts";
import { GnutlsList } from "../../src/schemes/hmac-file/gnutls-list.ts";
import { readKernelValue } from "../../src/schemes/hmac-file/kernel.ts";
import { readOwnValue } from "../../src/schemes/hmac-file/recorded-value.ts";
import { makeCheckFile, readCheckFile } from "../../src/schemes/nss/check-file.ts";
import { isValidFor } from "../../src/schemes/nss/dsa.ts";
import { judgeConfig, valueIn } from "../../src/schemes/openssl-provider/judge-config.ts";
import { FILTERS, unfiltered } from "../../src/walk/compression/xz-filters.ts";
import { LIMITS } from "../../src/walk/limits.ts";
import { FileTree, TreeFile } from "../../src/walk/tree/file-tree.ts";
import { EMPTY_FOLDER, fileInMemory, withNode } from "../../src/walk/tree/nodes.ts";
import { programOf } from "../evaluate/program.js";
import { bsdArchive, gnuArchive, tarOf, withTarChecksum } from "../formats/containers.js";
import { contentsOf } from "../formats/read.js";
import { zip } from "../support/containers.js";
import { hexFile, records } from "../support/intel-hex.js";
import { unpackAll } from "../support/members.js";
import { builtSamples, samplePath, samples } from "../support/samples.js";
import { tiCoffOf } from "../support/ti-coff.js";
import { CPIOS, fixture, SPARSE_TARS, SQUASHFS_IMAGES, strippedRpm } from "../walk/fixtures.js";
import { checkSealing, examineEveryWay, readEverything } from "./exercise.js";

const LARGEST_SEED = 70_000;
const CODE_ADDRESS = 0x10000n;
const CODE_SEED_SIZE = 96;
const TRACE_STEPS = 300;
const LIBRARY_TO_SIGN = bytesSource(Buffer.from("library"));
const MAX_EXPANDED = 32 * 1024 * 1024;

const read = (file) => readFileSync(samplePath(file));
const imagesOf = (bytes) => contentsOf(bytes).images;
const binaries = (format) =>
  samples
    .filter((sample) => format === undefined || sample.format === format)
    .flatMap(({ file, canister }) => (canister ? [file, canister] : [file]))
    .map(read)
    .filter(({ length }) => length <= LARGEST_SEED);
const builtFiles = (module) => {
  const built = builtSamples(module);
  return built.samples.map(({ file }) => readFileSync(built.samplePath(file)));
};
const firmware = () => readFileSync(builtSamples("wolfcrypt").samplePath("cortex-m3.bin"));
const everyModule = () => [
  ...binaries(),
  ...MODULES.filter((module) => module !== "openssl").flatMap(builtFiles),
  tiCoffOf("arm-exe"),
];
const reference = lazy(() => read("msvc-x64.exe"));

const reader = (format) => ({ seeds: () => binaries(format), run: readEverything });

const members = () => [
  ["lib/a-name-of-more-than-sixteen-bytes.exe", reference().subarray(0, 600)],
  ["notes.txt", Buffer.from("odd")],
  ["inner.zip", zip([["a", Buffer.from("!<arch>\n"), { method: 0 }]])],
];
const tars = () => [
  tarOf(members()),
  tarOf([["pax", Buffer.from("12 path=a/b\n10 size=3\n"), "x"], ["long", Buffer.from("name"), "L"], members()[1]]),
];

const container = (seeds, prepare = (bytes) => bytes) => ({ seeds, run: (bytes) => verify(prepare(bytes)) });

/** Every member is unpacked and none examined, which leaves the time to the reader. */
const unpacked = (seeds, prepare = (bytes) => bytes) => ({
  seeds,
  async run(bytes) {
    // The real limit lets a forged size cost some seconds, which would be taken for a stall.
    const { minBytes } = LIMITS;
    LIMITS.minBytes = MAX_EXPANDED;
    await unpackAll(prepare(bytes)).finally(() => Object.assign(LIMITS, { minBytes }));
  },
});

const filterSeed = (id) => Buffer.concat([Buffer.of(id, 7), fixture("good").subarray(2000, 2400)]);

/** The first byte chooses the filter, and the second the size of the pieces, which must make no difference. */
async function runFilter(bytes) {
  const [filter, step, data] = [FILTERS[bytes[0]], bytes[1] + 1, bytes.subarray(2)];
  if (!filter || data.length === 0) return;
  const restored = (pieces) => buffer(unfiltered(pieces, filter, Buffer.alloc(0)));
  const pieces = Array.from({ length: Math.ceil(data.length / step) }, (_, at) =>
    data.subarray(at * step, (at + 1) * step),
  );
  assert.deepEqual(await restored(pieces), await restored([data]));
}

/** A mutation would hardly ever get past a header's checksum. */
function withTarChecksums(bytes) {
  const copy = Buffer.from(bytes);
  for (let at = 0; at + 512 <= copy.length; at += 512) {
    if (at === 0 || copy.toString("latin1", at + 257, at + 262) === "ustar")
      withTarChecksum(copy.subarray(at, at + 512));
  }
  return copy;
}

const texts = (...list) => list.flatMap((text) => [Buffer.from(text), Buffer.from(`\ufeff${text}\r\n`, "utf16le")]);

function runMap(bytes) {
  const map = parseLinkerMap(decodeText(bytes));
  const [image] = imagesOf(reference());
  mapMismatch(map, image);
  mapSymbols(map, image).find(["FIPS_signature"]);
}

function runResponse(bytes) {
  const text = decodeText(bytes);
  const words = splitGnu(text);
  assert.deepEqual(splitGnu(words.map(quoteGnu).join(" ")), words);
  splitWindows(text);
}

function runDigest(bytes, scratch) {
  const path = join(scratch, "fipscanister.o");
  writeFileSync(path, bytes);
  try {
    checkFile(path, { digestFile: path });
  } catch (error) {
    if (!(error instanceof IncoreError || error instanceof CheckFailure)) throw error;
  }
}

/** The first byte chooses the CPU, the byte order and the mode. The rest is code, which starts as the samples' does. */
function instructionSet(...archs) {
  const cpuOf = (choice) => ({
    arch: archs[(choice >> 3) % archs.length],
    littleEndian: (choice & 1) !== 0,
    pointerSize: choice & 2 ? 8 : 4,
    globalPointer: CODE_ADDRESS + 0x8000n,
  });
  const functionsOf = (image) =>
    [...(image.symbolTables[0]?.all() ?? [])].flatMap(({ name, address }) => {
      const entry = image.entryOf(address) ?? 0n;
      const segment = image.segments.find((area) => entry >= area.address && entry - area.address < area.fileSize);
      if (!/^FI/.test(name) || !segment?.executable) return [];
      const mode = Number(entry & 1n);
      const choice = 8 * archs.indexOf(image.arch) + 4 * mode + (image.pointerSize >> 3) * 2 + image.littleEndian;
      const code = image.source.peek(segment.offset + Number(entry - segment.address) - mode, CODE_SEED_SIZE);
      return [Buffer.concat([Buffer.of(choice), code])];
    });
  return {
    longest: 256,
    seeds: () =>
      samples
        .flatMap(({ file }) => imagesOf(read(file)))
        .filter(({ arch }) => archs.includes(arch))
        .flatMap(functionsOf),
    run(bytes) {
      const [choice, code] = [bytes[0] ?? 0, bytes.subarray(1)];
      const program = programOf(cpuOf(choice), [{ address: CODE_ADDRESS, bytes: code, isCode: true }]);
      const entry = CODE_ADDRESS + (choice & 4 ? 1n : 0n);
      evaluate(program, entry);
      trace(program, entry, TRACE_STEPS);
      findCalls(program, code, CODE_ADDRESS, () => {});
      findReferences(program, code, CODE_ADDRESS, CODE_ADDRESS);
    },
  };
}

const withCanister = () => samples.filter(({ canister }) => canister);

/** Any bytes as the reference give a report or a clear error. */
async function runCanister(bytes) {
  try {
    await verify(
      withCanister().map(({ file }) => read(file)),
      { trust: bytes },
    );
  } catch (error) {
    if (!(error instanceof IncoreError)) throw error;
  }
}

function runProof(bytes) {
  return verify(bytes, { trust: withCanister().map(({ canister }) => read(canister)) });
}

/** A config is either refused with a finding, or holds the value after it is sealed. It may include itself. */
function runConfig(bytes) {
  const digest = Buffer.alloc(32, 0xab);
  const judge = (contents) => {
    const node = fileInMemory("config", contents);
    const tree = new FileTree(withNode(EMPTY_FOLDER, ["etc", "a.cnf"], node), { scope: "system" });
    const provider = { place: { tree, path: "/fips.so" }, key: digest, version: () => "3.0.8", digest: () => digest };
    return judgeConfig(tree.file("/etc/a.cnf"), { provider, trees: [tree], isSealing: false });
  };
  const { expected, findings } = judge(bytes);
  if (!expected.sidecar) return assert.ok(findings.length > 0);
  const written = expected.sidecar.writer.rewrite(digest);
  if ("code" in written) return;
  const after = judge(written);
  if (!after.findings.some(({ severity }) => severity === "error")) assert.deepEqual(valueIn(after), digest);
}

const configs = () =>
  texts(
    '[fips_sect]\r\nmodule-mac = "0A:\\\n1b" # c\n',
    "# c\n[a]\n[fips]",
    "openssl_conf=a\nv=0A\n.pragma dollarid:on\n.include /etc/b\n[a]\nproviders=b\nb::fips=c\n[c]\nmodule-mac=$(v)\n",
  );

const standIn = (name) => readFileSync(new URL(`../schemes/fixtures/${name}`, import.meta.url));
const GNUTLS_LIST = `[global]\nformat-version = 1\n[libgmp.so.10]\npath = /lib/x ; c\nhmac: ${"ab".repeat(32)}\n`;
const BLOB = "0".repeat(64);
const OCI_INDEX = `{"manifests":[{"digest":"sha256:${BLOB}","platform":{"os":"a"}}],"layers":[{"digest":"sha256:${BLOB}"}]}`;
const EMPTY = Buffer.alloc(0);
/** A mutation gives the links their targets. */
const UPPER_LAYER = [
  ["lib/.wh..wh..opq", EMPTY],
  ["lib/a/", EMPTY, "5"],
  ["lib/.libgcrypt.so.20.hmac", EMPTY, "2"],
  ["b", EMPTY, "1"],
  [".wh.lib", EMPTY],
];
const LOWER_LAYER = lazy(() => tarOf([["lib/libgcrypt.so.20", standIn("gcrypt")]]));

function imageOf(upper, manifest = Buffer.from('[{"Layers":["0/layer.tar","1/layer.tar"]}]'), name = "manifest.json") {
  return tarOf([
    ["0/layer.tar", LOWER_LAYER()],
    ["1/layer.tar", upper],
    [`blobs/sha256/${BLOB}`, manifest],
    [name, manifest],
  ]);
}

/** The library has no right digest in any layer, so whatever the manifest says, it gets a result and does not pass. */
async function runManifest(bytes) {
  const name = bytes[0] === "[".charCodeAt(0) ? "manifest.json" : "index.json";
  const { ok, results } = await verify(imageOf(tarOf([["x", EMPTY]]), bytes, name));
  assert(!ok && results.length > 0);
}

/** Whatever digest a reader takes from a file is in that file. */
function runHmacFile(bytes) {
  const file = new TreeFile("/.vmlinuz.hmac", fileInMemory("a", bytes));
  const values = Object.values(FORMS).map((form) => readOwnValue(file, form, [32, 64]));
  for (const { digest, rejection } of [...values, readKernelValue(file, "/vmlinuz")]) {
    assert(digest ? bytes.toString("latin1").toLowerCase().includes(digest.toString("hex")) : rejection.cause);
  }
}

/** A list that has an entry holds the new digest once that is changed. */
function runGnutlsList(bytes) {
  const list = GnutlsList.read(bytes, ["libgmp.so.10"]);
  if (!list.entry?.("libgmp.so.10").digest || bytes.length > 1000) return;
  const digest = Buffer.alloc(32, 1);
  assert.deepEqual(GnutlsList.read(list.withDigest("libgmp.so.10", digest)).entry("libgmp.so.10").digest, digest);
}

export const TARGETS = {
  elf: reader("elf"),
  macho: reader("macho"),
  pe: reader("pe"),
  "ti-coff": { seeds: () => [tiCoffOf("arm-exe"), tiCoffOf("ppc.so", { bigHeaders: true })], run: readEverything },
  firmware: container(() => [firmware(), Buffer.from(hexFile(records(firmware(), 0x0800_4000)))]),
  ar: container(() => [gnuArchive(members()), bsdArchive(members())]),
  zip: container(() => [zip(members()), zip(members().map((member) => [...member, { method: 0 }]))]),
  tar: container(tars, withTarChecksums),
  sparse: unpacked(() => SPARSE_TARS.map(fixture), withTarChecksums),
  gzip: container(() => [...tars(), members()[0][1]].map((bytes) => gzipSync(bytes, { level: 0 }))),
  xz: unpacked(() => ["good.xz", "filtered.xz", "xz.deb"].map(fixture)),
  "xz-filters": { longest: 4096, seeds: () => Object.keys(FILTERS).map(filterSeed), run: runFilter },
  zstd: unpacked(() => [fixture("good.zst")]),
  bzip2: unpacked(() => [fixture("good.bz2")]),
  cpio: unpacked(() => [...CPIOS.map(fixture), Buffer.concat([fixture("newc.cpio"), gzipSync(fixture("odc.cpio"))])]),
  rpm: unpacked(() => [fixture("plain.rpm"), fixture("zstd.rpm"), strippedRpm()]),
  squashfs: unpacked(() => SQUASHFS_IMAGES.map(fixture)),
  appended: unpacked(() =>
    [Buffer.from("#!/bin/sh\n"), fixture("good"), reference()].flatMap((start) =>
      [fixture("good.gz"), zip(members())].map((payload) => Buffer.concat([start, payload])),
    ),
  ),
  map: {
    seeds: () => [
      read("msvc-x64.map"),
      ...texts(
        ".text           0x0000000000001050      0x9a5\n                0x0000000000001140                FIPS_text_start\n",
        "            1650             1650      9a5    16 .text\n  1740 1740 8 1                 FIPS_text_start\n",
        "# Arch: arm64\n0x100000400\t0x000009A5\t__TEXT\t__text\n0x100000400\t0x00000008\t[  1] _FIPS_text_start\n",
      ),
    ],
    run: runMap,
  },
  text: { seeds: () => [...texts("caf\u00e9\r"), Buffer.from("a\0\0\0b\0\0\0")], run: decodeText },
  response: { seeds: () => texts(`-o "a b" 'c\\'d' e\\ f /OUT:"x\\\\""y"`), run: runResponse },
  config: { seeds: configs, run: runConfig },
  "hmac-file": { seeds: () => texts(`${"ab".repeat(32)}\n`, `${"ab".repeat(64)}  /boot/vmlinuz\n`), run: runHmacFile },
  "nss-check-file": {
    seeds: () => ["dsa", "hmac"].map((form) => makeCheckFile(LIBRARY_TO_SIGN, form)),
    run(bytes) {
      const read = readCheckFile(bytes);
      if (read.form === "dsa") assert.equal(isValidFor(bytesSource(bytes), read.algorithm, read.signature), false);
    },
  },
  "gnutls-list": { seeds: () => texts(GNUTLS_LIST), run: runGnutlsList },
  manifest: {
    seeds: () => [Buffer.from('[{"Layers":["0/layer.tar","1/layer.tar"]}]'), Buffer.from(OCI_INDEX)],
    run: runManifest,
  },
  layers: { seeds: () => [tarOf(UPPER_LAYER)], run: (bytes) => verify(imageOf(withTarChecksums(bytes))) },
  digest: {
    seeds: () => texts(`HMAC-SHA1(fipscanister.o)= ${"a".repeat(40)}\n${"B".repeat(40)} *x/other.o`),
    run: runDigest,
  },
  x86: instructionSet("x86", "x86_64"),
  arm: instructionSet("arm"),
  aarch64: instructionSet("aarch64"),
  powerpc: instructionSet("ppc", "ppc64"),
  mips: instructionSet("mips", "mips64"),
  sparc: instructionSet("sparc", "sparc64"),
  s390x: instructionSet("s390x"),
  riscv: instructionSet("riscv32", "riscv64"),
  canister: { seeds: () => withCanister().map(({ canister }) => read(canister)), run: runCanister },
  proof: { seeds: () => withCanister().map(({ file }) => read(file)), run: runProof },
  examine: { seeds: everyModule, run: (bytes) => examineEveryWay(bytes, reference()) },
  seal: { seeds: everyModule, run: checkSealing },
};
