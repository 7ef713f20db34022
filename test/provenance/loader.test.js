// Forgeries that leave every byte of the canister as it is, and change what the loader makes of them.
import { expect, test } from "vitest";
import { only, sampleBytes, sealedBytes } from "../support/commands.js";
import { sample } from "../support/samples.js";
import { reasonsOf } from "./reasons.js";

const ELF = "variety-thumb.so";
const SHT = { REL: 9, DYNSYM: 11 };
const PT = { LOAD: 1, NOTE: 4 };
const R_ARM_RELATIVE = 23;
const GLOBAL_IFUNC = 0x1a;
const SHN_ABS = 0xfff1;

const entries = (start, count, size) => Array.from({ length: count }, (_, index) => start + index * size);
const segmentsOf = (bytes) => entries(bytes.readUInt32LE(28), bytes.readUInt16LE(44), 32);

function sectionOf(bytes, type) {
  const headers = entries(bytes.readUInt32LE(32), bytes.readUInt16LE(48), 40);
  const header = headers.find((at) => bytes.readUInt32LE(at + 4) === type);
  const [offset, size, link, entrySize] = [16, 20, 24, 36].map((field) => bytes.readUInt32LE(header + field));
  return {
    header,
    entries: entries(offset, size / entrySize, entrySize),
    linked: bytes.readUInt32LE(headers[link] + 16),
  };
}

/** The `.dynsym` entry of a function that only applications call. */
function exportIn(bytes) {
  const { entries, linked } = sectionOf(bytes, SHT.DYNSYM);
  const name = bytes.indexOf("sample_seldom_used\0", linked) - linked;
  return entries.find((at) => bytes.readUInt32LE(at) === name);
}

const NOT_PLAIN = /is exported, but not as a plain address/;
const FORGERIES = [
  [
    "an export that is chosen at run time",
    ELF,
    NOT_PLAIN,
    (bytes) => bytes.writeUInt8(GLOBAL_IFUNC, exportIn(bytes) + 12),
  ],
  ["an export at a fixed address", ELF, NOT_PLAIN, (bytes) => bytes.writeUInt16LE(SHN_ABS, exportIn(bytes) + 14)],
  [
    "an export that the section header hides",
    ELF,
    /the export of sample_seldom_used/,
    (bytes) => {
      const { header, entries } = sectionOf(bytes, SHT.DYNSYM);
      const entry = exportIn(bytes);
      bytes[entry + 4] ^= 4;
      bytes.writeUInt32LE(entry - entries[0], header + 20);
    },
  ],
  [
    "a pointer that is relocated twice",
    ELF,
    /more than once/,
    (bytes) => {
      const relatives = sectionOf(bytes, SHT.REL).entries.filter((at) => bytes[at + 4] === R_ARM_RELATIVE);
      bytes.copy(bytes, relatives[0], relatives.at(-1), relatives.at(-1) + 4);
    },
  ],
  [
    "a page that a later segment maps again",
    ELF,
    /map different bytes to one page/,
    (bytes) => {
      const segments = segmentsOf(bytes);
      const data = segments.findLast((at) => bytes.readUInt32LE(at) === PT.LOAD);
      const lastByte = (bytes.readUInt32LE(data + 8) + bytes.readUInt32LE(data + 20)) | 0xfff;
      const note = segments.find((at) => bytes.readUInt32LE(at) === PT.NOTE);
      for (const [index, word] of [PT.LOAD, 0xfff, lastByte, lastByte, 1, 1, 6, 0x1000].entries()) {
        bytes.writeUInt32LE(word, note + 4 * index);
      }
    },
  ],
  [
    "an export that is forwarded to another DLL",
    "variety-x64.dll",
    NOT_PLAIN,
    (bytes) => {
      const optional = bytes.readUInt32LE(0x3c) + 24;
      const directory = bytes.readUInt32LE(optional + 112);
      const sections = entries(optional + bytes.readUInt16LE(optional - 4), bytes.readUInt16LE(optional - 18), 40);
      const section = sections.findLast((at) => bytes.readUInt32LE(at + 12) <= directory);
      const offsetOf = (rva) => rva - bytes.readUInt32LE(section + 12) + bytes.readUInt32LE(section + 20);
      const field = (at) => bytes.readUInt32LE(offsetOf(directory) + at);
      const ordinal = bytes.readUInt16LE(offsetOf(field(36)));
      bytes.writeUInt32LE(field(12), offsetOf(field(28)) + 4 * ordinal);
    },
  ],
  [
    "an export that Mach-O's trie makes absolute",
    "variety-arm64.dylib",
    NOT_PLAIN,
    (bytes) => {
      // The node of sample_seldom_used: its size, no flags, the address 0xf20, and no edges.
      bytes[bytes.lastIndexOf("0300a01e00", undefined, "hex") + 1] = 2;
    },
  ],
];

test.each(FORGERIES)("%s is not proved", async (_, file, reason, forge) => {
  const bytes = Buffer.from(await sealedBytes(file));
  forge(bytes);
  const { status, provenance } = await only(bytes, { trust: sampleBytes(sample(file).canister) });
  expect(status).toBe("match");
  expect(["differs", "undetermined"]).toContain(provenance.status);
  expect(reasonsOf(provenance)).toMatch(reason);
});
