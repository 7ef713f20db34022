// Forgeries that leave every byte of the canister as it is, and change what the loader makes of them.
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { embed, verify } from "../../src/index.ts";
import { only, sampleBytes, sealedBytes } from "../support/commands.js";
import { sample } from "../support/samples.js";
import { ElfEditor } from "./elf-editor.js";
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

describe("with the loader model", () => {
  const DT = { INIT_ARRAY: 25, INIT_ARRAYSZ: 27, FINI: 13, AUXILIARY: 0x7ffffffd };
  const fixture = (name) => readFileSync(new URL(`fixtures/built/${name}`, import.meta.url));

  const sealedFixture = async (name) => new ElfEditor(Buffer.from((await embed(fixture(name))).bytes));

  /** `forge` gets an editor of the sealed fixture. */
  async function verdictAfter(name, forge, trust = fixture(`${name}-canister`)) {
    const file = await sealedFixture(name);
    forge(file);
    const { ok, results } = await verify(file.bytes, { trust });
    return [ok, results[0].provenance.status, reasonsOf(results[0].provenance)];
  }
  const notProved = (reason) => [false, "undetermined", expect.stringMatching(reason)];

  test("a trusted binary does not prove what the model leaves out", async () => {
    const trust = (await embed(fixture("library"))).bytes;
    expect(await verdictAfter("library", () => {}, trust)).toEqual([true, "proved", ""]);
    const addFilter = (file) => file.replaceDynamicTag(DT.FINI, DT.AUXILIARY);
    expect(await verdictAfter("library", addFilter, trust)).toEqual(notProved(/DT_AUXILIARY/));
  });

  test("a copy relocation that reaches into the module's data is not proved", async () => {
    const forge = (file) => {
      file.editRelocation(file.symbol("stderr", ".dynsym").value, { offset: file.address("plain_word") - 64 });
      file.bytes.writeUInt32LE(72, file.symbol("stderr", ".dynsym").entry + 16);
    };
    expect((await verdictAfter("program", forge))[2]).toMatch(/is also the target of R_X86_64_COPY/);
  });

  test("an import whose canonical address is not its PLT entry is not proved", async () => {
    const forge = (file) => {
      // The fixture has no import in its hash table, so one of the program's own names becomes one.
      const { entry } = file.symbol("stderr", ".dynsym");
      file.bytes.writeUInt16LE(0, entry + 6);
      file.moveSymbol("stderr", "app_other", ".dynsym");
    };
    expect(await verdictAfter("program", forge)).toEqual(notProved(/the import stderr is given the address/));
  });

  test("constructors that only a section called .ctors lists are not proved", async () => {
    const forge = (file) => {
      const { header, address } = file.section(".init_array");
      file.bytes.write(".ctors\0", file.bytes.lastIndexOf(".init_array\0"));
      file.editRelocation(address, { offset: "app_buffer" });
      file.setWord(address, -1);
      file.setDynamicValue(DT.INIT_ARRAYSZ, 0);
      expect(new ElfEditor(file.bytes).section(".ctors").header).toBe(header);
    };
    expect(await verdictAfter("library", forge)).toEqual(notProved(/_init is not seen to run them/));
  });

  test.each([
    ["with section headers", () => {}],
    ["without them", (file) => file.removeSectionHeaders()],
  ])("a stub that DT_INIT_ARRAYSZ leaves out is not proved, %s", async (_, strip) => {
    const forge = (file) => {
      file.setDynamicValue(DT.INIT_ARRAYSZ, file.section(".init_array").length - 8);
      strip(file);
    };
    expect(await verdictAfter("library", forge)).toEqual(notProved(/is seen to run FINGERPRINT_premain/));
  });

  test("such a stub fails without a reference too", async () => {
    const file = await sealedFixture("library");
    file.setDynamicValue(DT.INIT_ARRAYSZ, 0);
    const { ok, results } = await verify(file.bytes);
    expect([ok, results[0].findings.map(({ code }) => code)]).toEqual([false, ["stub-not-run"]]);
  });
});
