// Checks of the proof that need PE, Mach-O, 32-bit ARM or a trusted binary, on altered copies of the committed samples.
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { readContents } from "../../formats/index.ts";
import { offsetOf } from "../../formats/memory.ts";
import { bytesSource } from "../../formats/source.ts";
import { canisterProver } from "../../src/provenance/index.ts";
import { fingerprintOf, only, sampleBytes, sealedBytes } from "../support/commands.js";
import { builtSamples, sample } from "../support/samples.js";
import { ElfEditor } from "./elf-editor.js";
import { reasonsOf } from "./reasons.js";

const imageOf = (bytes) => readContents(bytesSource(bytes)).images[0];
const sectionOf = (image, name) => image.sections.find((section) => section.name === name);
const addressOf = (image, name) => image.symbolTables[0].find([name])[0].address;

function expectVerdict(provenance, status, reason) {
  expect([provenance.status, reasonsOf(provenance)]).toEqual([status, expect.stringMatching(reason)]);
}

/** `alter` gets the `bytes` and the `image` of the sample, and its `canister`. */
async function prove(file, alter) {
  const [bytes, canister] = [sampleBytes(file), sampleBytes(sample(file).canister)];
  await alter({ bytes, canister, image: imageOf(sampleBytes(file)) });
  return (await only(bytes, { trust: canister })).provenance;
}

/** The same for a stripped file of fixtures/built. `alter` gets only its bytes. */
async function proveFixture(name, alter) {
  const [bytes, trust] = [name, `${name}-canister`].map((file) =>
    readFileSync(new URL(`fixtures/built/${file}`, import.meta.url)),
  );
  alter(bytes);
  return (await only(bytes, { trust })).provenance;
}

describe("PE", () => {
  const DLL = "variety-x64.dll";
  const INT3 = 0xcc;

  test.each([
    ["between two atoms", (text) => text.indexOf("spare code bytes") + 17],
    ["at the end of the range", (text) => text.length - 1],
  ])("a hashed byte %s that is not padding is undetermined", async (_, find) => {
    const provenance = await prove(DLL, async ({ bytes, image }) => {
      const [{ address, size }] = (await only(bytes)).ranges;
      const text = bytes.subarray(offsetOf(image, BigInt(address))).subarray(0, size);
      expect(text[find(text)]).toBe(INT3);
      text[find(text)] = 0xc3; // ret
    });
    expectVerdict(
      provenance,
      "undetermined",
      /^the module hashes \d+ bytes? at 0x\w+ that did not come from the canister$/,
    );
  });

  test("a DLL with imports is proved", async () => {
    expectVerdict(await proveFixture("mingw", () => {}), "proved", /^$/);
  });

  test("a call of an import with another name is undetermined", async () => {
    const provenance = await proveFixture("mingw", (bytes) => bytes.write("putc", bytes.indexOf("puts\0")));
    expectVerdict(provenance, "undetermined", /should lead to puts, but it leads to putc/);
  });

  test("an import by ordinal is undetermined", async () => {
    const provenance = await proveFixture("mingw", (bytes) => {
      const { segments, base } = imageOf(bytes);
      const { address, offset } = segments.find(({ name }) => name === ".idata");
      const entry = Buffer.alloc(8);
      entry.writeBigUInt64LE(address - base + BigInt(bytes.indexOf("puts\0") - 2 - offset));
      for (let at = bytes.indexOf(entry); at >= 0; at = bytes.indexOf(entry))
        bytes.writeBigUInt64LE((1n << 63n) | 7n, at);
    });
    expectVerdict(provenance, "undetermined", /imported by the ordinal #7/);
  });
});

describe("Mach-O", () => {
  const DYLIB = "variety-arm64.dylib";

  test("a call of an address that LC_FUNCTION_STARTS does not list is undetermined", async () => {
    const provenance = await prove(DYLIB, ({ bytes, canister, image }) => {
      canister.write("_exil", canister.indexOf("_exit\0"));
      const [start, end, exit] = ["FIPS_text_start", "FIPS_text_end", "exit"].map((name) =>
        offsetOf(image, addressOf(image, name)),
      );
      for (let at = start; at < end; at += 4) {
        const blExit = 0x94000000 + (exit - at) / 4;
        if (bytes.readUInt32LE(at) === blExit) bytes.writeUInt32LE(blExit + 1, at);
      }
    });
    expectVerdict(provenance, "undetermined", /should lead to exil, but no function starts at/);
  });

  test.each([
    ["just_before", "efcdab8967452301"],
    ["just_after", "fedcba9876543210"],
  ])("a change in %s, which shares a section with hashed code, differs", async (name, constant) => {
    const provenance = await proveFixture("macos", (bytes) => {
      bytes[bytes.indexOf(constant, 0, "hex")] ^= 1;
    });
    expectVerdict(provenance, "differs", new RegExp(`^${name}[^\\n]*$`));
  });

  test("a rebase outside every section is undetermined", async () => {
    const provenance = await prove(DYLIB, ({ bytes }) => {
      // The section of the application's constructor pointer loses its last word.
      const size = bytes.indexOf("__mod_init_func\0") + 40;
      bytes.writeUInt32LE(bytes.readUInt32LE(size) - 8, size);
    });
    expectVerdict(provenance, "undetermined", /which is in no section/);
  });
});

describe("32-bit ARM", () => {
  const LIBRARY = "variety-thumb.so";
  const R_ARM = { ABS32: 2, REL32: 3, GLOB_DAT: 21 };

  /** Makes each dynamic relocation of one type PC-relative, and moves it to the section `into` if that is given. */
  const makeRelative =
    (type, into) =>
    ({ bytes, image }) => {
      const table = sectionOf(image, ".rel.dyn");
      const start = offsetOf(image, table.address);
      for (let entry = start; entry < start + table.size; entry += 8) {
        if (bytes[entry + 4] !== type) continue;
        bytes[entry + 4] = R_ARM.REL32;
        if (into) bytes.writeUInt32LE(Number(sectionOf(image, into).address), entry);
      }
    };

  test.each([
    ["a pointer", makeRelative(R_ARM.ABS32), /^sample_methods.*loader rewrites/m],
    ["a GOT entry", makeRelative(R_ARM.GLOB_DAT), /not a valid pointer/],
    ["a field of 31 bits", makeRelative(R_ARM.ABS32, ".ARM.exidx"), /^\.ARM\.exidx.*loader rewrites/m],
  ])("a PC-relative dynamic relocation on %s differs", async (_, alter, reason) => {
    expectVerdict(await prove(LIBRARY, alter), "differs", reason);
  });

  test.each([
    ["the first entry of .ARM.exidx", 0],
    ["an entry of .ARM.exidx that is unlike the one before it", 1],
  ])("a function is undetermined without %s", async (_, index) => {
    const provenance = await prove(LIBRARY, ({ bytes, image }) => {
      bytes[offsetOf(image, sectionOf(image, ".ARM.exidx").address) + 8 * index] += 2;
    });
    expectVerdict(provenance, "undetermined", /unwind table has no entry/);
  });
});

describe("a trusted binary", () => {
  const provenanceOf = async (bytes, trust) => (await only(bytes, { trust })).provenance;

  test("does not prove a module that hashes only the start of its range", async () => {
    const trust = await sealedBytes("x86_64-pie");
    const file = new ElfEditor(trust);
    file.moveSymbol("FIPS_rodata_end", file.address("FIPS_rodata_end") - 4);
    expectVerdict(await provenanceOf(file.bytes, trust), "differs", /^\S+ a range of \d+ bytes a range of \d+ bytes$/);
  });

  test("counts a range that only one of the two modules hashes", async () => {
    // BoringSSL hashes only its code in a static build, and its constants too in a shared one.
    const [one, two] = ["static-x86_64", "shared-x86_64.so"].map((name) =>
      readFileSync(builtSamples("boringssl").samplePath(name)),
    );
    const [more, fewer] = [await provenanceOf(two, one), await provenanceOf(one, two)];
    expect([more.status, fewer.status, more.differenceCount]).toEqual(["differs", "differs", fewer.differenceCount]);
  });

  test("is not compared with a module of another scheme", async () => {
    const trust = readFileSync(builtSamples("boringssl").samplePath("shared-x86_64.so"));
    expect((await provenanceOf(sampleBytes("x86_64.so"), trust)).status).toBe("no-reference");
  });
});

test("FIPS_signature may hold the fingerprint, and nothing else", async () => {
  const trust = sampleBytes(sample("x86_64-pie").canister);
  const file = new ElfEditor(await sealedBytes("x86_64-pie"));
  file.at("FIPS_signature").write(fingerprintOf("x86_64-pie"), "hex");
  expectVerdict((await only(file.bytes, { trust })).provenance, "proved", /^$/);
  // With a first byte of zero, the stub overwrites the variable, so the fingerprint in the text slot still counts.
  file.at("FIPS_signature")[0] = 0;
  expectVerdict((await only(file.bytes, { trust })).provenance, "differs", /^FIPS_signature/);
});

test("a module whose hashed bytes are not known is undetermined", async () => {
  const file = new ElfEditor(sampleBytes("x86_64-pie"));
  file.at("FIPS_text_end").fill(0xff, 0, 4);
  const { provenance } = await only(file.bytes, { trust: sampleBytes(sample("x86_64-pie").canister) });
  expectVerdict(provenance, "undetermined", /cannot be established/);
});

test("a canister does not prove raw firmware", () => {
  const prover = canisterProver([imageOf(sampleBytes(sample("x86_64-pie").canister))]);
  expectVerdict(prover({ image: { format: "raw" } }), "undetermined", /does not cover a raw or HEX image/);
});
