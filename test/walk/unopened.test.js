// What is named as not examined, and what must not be. test/target/walk/ has images from real tools.
import { deflateSync, gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { walkInput } from "../../src/operations/scan/walk-task.ts";
import { tarOf } from "../formats/containers.js";
import { sampleBytes, save } from "../support/commands.js";
import { zip } from "../support/containers.js";
import { noise } from "../support/members.js";
import { fixture } from "./fixtures.js";

/** A file of zeros but for these texts, by their offsets. */
function file(size, texts) {
  const bytes = Buffer.alloc(size);
  for (const [offset, text] of Object.entries(texts)) bytes.write(text, Number(offset), "latin1");
  return bytes;
}

async function seen(input) {
  const items = [];
  for await (const item of walkInput(input)) items.push(item.unopened?.format ?? item.kind);
  return items;
}

/** Alone, and as each kind of container gives a member. */
async function seenEverywhere(bytes, name = "a") {
  const tar = tarOf([[name, bytes]]);
  const forms = [save(bytes, name), tar, gzipSync(tar), zip([[name, bytes]]), save(gzipSync(bytes), name)];
  const items = [];
  for (const form of forms) items.push(...(await seen(form)));
  return items;
}

const compound = (rootClass) =>
  file(8192, { 0: "\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", 30: "\x09", 48: "\x08", 4688: rootClass });
const OLE_CLASS_END = "\0\0\0\0\xc0\0\0\0\0\0\0\x46";
const koly = file(512, { 0: "koly\0\0\0\x04\0\0\x02\0" });

test.each([
  ["CAB", file(99, { 0: "MSCF" })],
  ["MSI", compound(`\x84\x10\x0c\0${OLE_CLASS_END}`)],
  ["MSI", compound(""), "Setup.MSI"],
  ["pkg (xar)", file(99, { 0: "xar!\0\x1c\0\x01" })],
  ["DMG", Buffer.concat([deflateSync(noise(5000)), koly])],
  ["DMG", Buffer.concat([fixture("good.bz2"), koly])],
  ["thin ar", Buffer.from("!<thin>\n")],
  ["ISO", file(0x10000, { 32768: "\x01CD001\x01" })],
  ["EROFS", file(4096, { 1024: "\xe2\xe1\xf5\xe0" })],
  ["Btrfs", file(0x20000, { 65600: "_BHRfS_M" })],
  ["Android sparse image", file(99, { 0: "\x3a\xff\x26\xed\x01" })],
  ["Android boot image", file(4096, { 0: "ANDROID!" })],
  ["Android super image", file(8192, { 4096: "gDla\x34" })],
  ["UBI", file(99, { 0: "UBI#\x01" })],
  ["JFFS2", file(99, { 0: "\x85\x19\x03\x20\x0c" })],
  ["YAFFS", file(2112, { 0: "\x03\0\0\0\x01\0\0\0\xff\xff" })],
  ["YAFFS", file(2112, { 0: "\0\0\0\x01\0\0\0\x01\xff\xffinit" })],
  ["S-records", Buffer.from("S00A000066772E7372656390\r\nS113000000400020C1040000B5040000B504000055\r\n")],
  ["UF2", file(512, { 0: "UF2\nWQ\x5d\x9e" })],
  ["DfuSe", file(999, { 0: "DfuSe\x01", 11: "Target" })],
  ["uImage", file(99, { 0: "\x27\x05\x19\x56" })],
  ["FIT image", file(999, { 0: "\xd0\x0d\xfe\xed", 160: "\0\0\0\x01images" })],
  ["disk image", file(4096, { 512: "EFI PART\0\0\x01" })],
  ["disk image", file(4096, { 446: "\x80\0\0\0\x83\0\0\0\0\x08", 510: "\x55\xaa" })],
  ["SquashFS with LZO", Buffer.from(fixture("gzip.squashfs")).fill(3, 20, 21)],
])("%s is named", async (format, bytes, name) => {
  expect(await seenEverywhere(bytes, name)).toEqual(Array(5).fill(format));
});

test.each([
  ["a Word document", compound(`\x06\x09\x02\0${OLE_CLASS_END}`)],
  ["a device tree", file(999, { 0: "\xd0\x0d\xfe\xed", 160: "\0\0\0\x01chosen" })],
  ["a boot sector without partitions", file(512, { 510: "\x55\xaa" })],
  ["zlib data", deflateSync(noise(5000))],
  ["zeros", Buffer.alloc(0x20000)],
  ...[
    "BZh",
    "BZh9",
    "070701",
    "070707",
    "MSCF",
    "ANDROID!",
    "LZIP",
    "hsqs",
    "xar!",
    "HDR0",
    "S1130000",
    "DfuSe",
    "-rom1fs-",
    "#!/bin/sh",
  ].map((start) => [`a text that begins ${start}`, Buffer.from(`${start} is how it starts.\n`.repeat(99))]),
])("%s is just a file", async (_, bytes) => {
  expect(await seenEverywhere(bytes)).toEqual(Array(5).fill("other"));
});

test.each([
  ["NSIS installer", "\0\0\0\0\xef\xbe\xad\xdeNullsoftInst"],
  ["7z", "7z\xbc\xaf\x27\x1c"],
])("%s after a program is named", async (format, start) => {
  expect(await seen(Buffer.concat([sampleBytes("msvc-x64.exe"), file(99, { 0: start })]))).toEqual(["binary", format]);
});

describe("Qualcomm's split firmware", () => {
  const HEADERS_SIZE = 52 + 3 * 32;
  /** Each segment is its type, offset, size and flags. */
  function headers(segments) {
    const bytes = file(HEADERS_SIZE, {
      0: "\x7fELF\x01\x01\x01",
      16: "\x02\0\xa4\0\x01",
      28: "\x34",
      42: "\x20\0\x03",
    });
    segments.forEach(([type, offset, size, flags], index) => {
      const words = Uint32Array.of(type, offset, offset, offset, size, size, flags, 0);
      for (const [at, word] of words.entries()) bytes.writeUInt32LE(word, 52 + 32 * index + 4 * at);
    });
    return bytes;
  }
  const code = [1, 0x3000, 0x4000, 5];
  const signed = headers([[0, 0, HEADERS_SIZE, 0x7000000], [0, 0x1000, 0x88, 0x2200000], code]);
  const unsigned = headers([[1, 0x1000, 0x100, 6], [1, 0x2000, 0x100, 4], code]);
  const followed = (bytes, count) => Buffer.concat([bytes, noise(count)]);

  test.each([
    ["dsp.mdt", followed(signed, 0x88), "Qualcomm split firmware"],
    ["renamed", followed(signed, 0x88), "Qualcomm split firmware"],
    ["unsigned.mdt", unsigned, "Qualcomm split firmware"],
    ["dsp.b00", signed, "other"],
    ["whole.mbn", followed(signed, 0x7000), "binary"],
    ["cut-short.mbn", followed(signed, 0x4000), "problem"],
    ["cut-short.so", unsigned, "problem"],
    ["cut-short.mdt", sampleBytes("thumb.so").subarray(0, 999), "problem"],
  ])("%s", async (name, bytes, kind) => {
    expect(await seenEverywhere(bytes, name)).toEqual(Array(5).fill(kind));
  });
});
