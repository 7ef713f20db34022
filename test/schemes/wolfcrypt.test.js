// The built samples of wolfCrypt's stand-in. Every expected digest is what that file printed when it was run.
import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { PT, readElf } from "../../formats/elf/header.ts";
import { bytesSource } from "../../formats/source.ts";
import { diff, embed, verify } from "../../src/index.ts";
import { codesOf, flipped, holds, incore, only, save } from "../support/commands.js";
import { zip } from "../support/containers.js";
import { hexFile, records } from "../support/intel-hex.js";
import { builtSamples } from "../support/samples.js";

const { samples, sample, samplePath } = builtSamples("wolfcrypt");
const KEY = "EAD92D38850B03D7160EA4F5C90EDD49C0B6933FAA4833213ED6F0F1596E356B";
const START = Buffer.from("4d3c2b1a01000000", "hex");
const END = Buffer.from("4d3c2b1affffffff", "hex");
const FIRMWARE = { file: "cortex-m3.bin", base: 0x0800_4000 };

const bytesOf = (file) => readFileSync(samplePath(file));
const factsOf = (file) => sample(file).slices[0];

/** Without our tool. */
function withSlot(file, text = factsOf(file).fingerprint.toUpperCase()) {
  const bytes = bytesOf(file);
  bytes.write(text, factsOf(file).slot, "latin1");
  return bytes;
}

describe.each(samples.filter(({ slices }) => slices[0].fingerprint))("$file", ({ file, format, hash, version }) => {
  const { fingerprint, tampered, arch } = factsOf(file);

  test("is sealed with what it computes, and nothing else changes", async () => {
    const expected = { scheme: "wolfcrypt", format, arch, version, algorithm: `hmac-${hash}`, computed: fingerprint };
    expect(await only(bytesOf(file))).toMatchObject({ ...expected, status: "unsealed" });
    const { outcome, bytes } = await embed(bytesOf(file));
    expect(outcome).toBe("sealed");
    expect(withSlot(file).equals(bytes)).toBe(true);
    expect(await only(bytes)).toMatchObject({ status: "match", embedded: fingerprint, findings: [] });
  });

  test.each(["text", "data"])("a changed byte of its %s is a mismatch", async (range) => {
    const result = await only(flipped(withSlot(file), tampered[range].offset));
    expect(result).toMatchObject({ status: "mismatch", computed: tampered[range].fingerprint });
  });
});

describe.each(["thumb-stripped.so", FIRMWARE.file])("the parts by which %s is found", (file) => {
  const sealed = withSlot(file);
  const { slot, fingerprint } = factsOf(file);
  const statusWith = async (offset, byte) => (await only(Buffer.from(sealed).fill(byte, offset, offset + 1))).status;

  test("a change to any that is hashed or compared is a mismatch", async () => {
    const [text] = (await only(sealed)).ranges;
    expect(await statusWith(text.fileOffset, 7)).toBe("mismatch");
    expect(await statusWith(sealed.indexOf(START), 0)).toBe("mismatch");
    expect(await statusWith(sealed.indexOf(KEY), "1")).toBe("mismatch");
    expect(await statusWith(slot + 5, "?")).toBe("mismatch");
    expect(await statusWith(slot + fingerprint.length, "!")).toBe("mismatch");
  });

  test("the last marker is not hashed", async () => {
    expect(await statusWith(sealed.indexOf(END) + 5, 0)).toBe("match");
  });

  test("a key that is no longer hex is an error", async () => {
    expect(
      codesOf(await only(Buffer.from(sealed).fill("@", sealed.indexOf(KEY) + 1, sealed.indexOf(KEY) + 2))),
    ).toEqual(["unknown-key"]);
  });
});

test("lower case is as good, and stays", async () => {
  const lower = withSlot("x86_64", factsOf("x86_64").fingerprint);
  expect((await only(lower)).status).toBe("match");
  expect((await embed(lower)).outcome).toBe("unchanged");
});

test.each([
  ["D8EF7D9CD53CFB6B89BFD30CE8070F31100EB397174107796EF7F96ADFD6A50D", "unsealed"],
  ["f".repeat(64), "unsealed"],
  [`D8EF7D9C${"1".repeat(56)}`, "mismatch"],
])("a slot that holds %s is %s", async (text, status) => {
  expect((await only(withSlot("x86_64", text))).status).toBe(status);
});

test("a map gives the names", async () => {
  const { ranges, slot, computed } = await only(bytesOf("x64.exe"), { map: samplePath(sample("x64.exe").map) });
  expect([ranges[0].foundBy.start.method, slot.foundBy.method]).toEqual(["map", "map"]);
  expect(computed).toBe(factsOf("x64.exe").fingerprint);
});

test("a function outside the bounds stops the seal, even without its name", async () => {
  const { outcome, results } = await embed(bytesOf("misplaced-stripped"));
  expect([outcome, codesOf(results[0])]).toEqual(["refused", ["misplaced-symbol"]]);
});

test("an object is named, and not checked", async () => {
  const result = await only(bytesOf("check.o"));
  expect([result.scheme, result.status, codesOf(result)]).toEqual(["wolfcrypt", "undetermined", ["not-linked"]]);
});

test("code that cannot be followed leaves a stripped module undetermined, and a named one not", async () => {
  const M68K = 4;
  const foreign = (file) => withSlot(file).fill(M68K, 18, 19);
  const stripped = await only(foreign("thumb-stripped.so"));
  expect(stripped).toMatchObject({ scheme: "wolfcrypt", status: "undetermined" });
  expect(stripped.findings[0].message).toMatch(/code is not followed/);
  expect((await only(foreign("x86_64"))).status).toBe("match");
});

test("one pattern alone is no module", async () => {
  const bytes = bytesOf("thumb-stripped.so");
  for (const marker of [START, END]) bytes.fill(0, bytes.indexOf(marker), bytes.indexOf(marker) + marker.length);
  const unnamed = Buffer.from(bytes.toString("latin1").replaceAll("wolfCrypt_", "wolfCrypt-"), "latin1");
  expect((await only(unnamed)).status).toBe("no-module");
});

test("the legacy command leaves it alone", async () => {
  const path = save(bytesOf("x86_64"));
  expect((await incore(path)).status).not.toBe(0);
  expect(holds(path, bytesOf("x86_64"))).toBe(true);
});

describe("firmware", () => {
  const { file, base } = FIRMWARE;
  const { fingerprint, tampered } = factsOf(file);
  const asHex = (bytes, address = base) => hexFile(records(bytes, address));

  test("--if-present leaves a HEX file alone", async () => {
    const bytes = asHex(bytesOf(file));
    const path = save(bytes);
    expect(await incore("embed", "--if-present", path)).toMatchObject({ status: 0, stderr: "" });
    expect(holds(path, bytes)).toBe(true);
  });

  test("shows its own address, which may also be given", async () => {
    const [text] = (await only(withSlot(file))).ranges;
    expect(Number(text.address) - text.fileOffset).toBe(base);
    expect((await only(withSlot(file), { base: BigInt(base) })).status).toBe("match");
  });

  test("is not accused at a wrong address", async () => {
    const result = await only(withSlot(file), { base: 0x0800_0000n });
    expect(result).toMatchObject({ status: "undetermined", findings: [{ remedy: expect.stringContaining("--base") }] });
    expect(codesOf(await only(asHex(withSlot(file)), { base: 0x1000n }))).toEqual(["bad-base"]);
  });

  test("is verified as HEX, also where that was made without its address, and inside a container", async () => {
    const members = [
      ["app.bin", withSlot(file)],
      ["app.hex", asHex(withSlot(file))],
      ["at-zero.hex", asHex(withSlot(file), 0)],
      ["changed.hex", asHex(flipped(withSlot(file), tampered.data.offset))],
    ];
    const { results } = await verify(zip(members));
    expect(results).toMatchObject([
      { format: "raw", status: "match" },
      { format: "ihex", status: "match", computed: fingerprint, slot: { fileOffset: null } },
      { format: "ihex", status: "match" },
      { format: "ihex", status: "mismatch", computed: tampered.data.fingerprint },
    ]);
  });

  test("is found when it is compressed by itself, so that its size is not known", async () => {
    const { results } = await verify([withSlot(file), asHex(withSlot(file))].map((bytes) => gzipSync(bytes)));
    expect(results.map(({ format, status }) => `${format} ${status}`)).toEqual(["raw match", "ihex match"]);
  });

  test("takes a base of 0 without 0x", async () => {
    const { stdout } = await incore("verify", "--base", "0", save(withSlot(file)));
    expect(stdout).toContain("with the image at 0x0");
  });

  test("is not sealed as HEX, even by force", async () => {
    const path = save(asHex(bytesOf(file)));
    const { status, stdout, stderr } = await incore("embed", "--force", path);
    expect([status, holds(path, asHex(bytesOf(file)))]).toEqual([1, true]);
    expect(stdout + stderr).toContain("seal the ELF file");
  });

  test("is compared with its HEX form", async () => {
    const changed = asHex(flipped(withSlot(file), tampered.data.offset));
    expect(await diff(withSlot(file), changed)).toMatchObject([{ same: false, bytesInside: 1 }]);
  });

  test("after a boot loader's header is verified, and is not sealed behind its signature", async () => {
    const header = Buffer.alloc(0x200);
    header.write("WOLF");
    expect((await only(Buffer.concat([header, withSlot(file)]))).status).toBe("match");
    const { outcome, results } = await embed(Buffer.concat([header, bytesOf(file)]));
    expect([outcome, codesOf(results[0])]).toEqual(["refused", ["signed-file"]]);
  });

  test("is not passed for a copy of its digest that the module does not read", async () => {
    const withCopy = Buffer.concat([bytesOf(file), Buffer.from(`\0${fingerprint}\0`)]);
    expect((await only(withCopy)).status).toBe("unsealed");
  });
});

test("extract spells its key in hex for the openssl command", async () => {
  const { stdout } = await incore("extract", samplePath("x86_64"), "-o", save(""));
  expect(stdout).toContain(`-mac HMAC -macopt hexkey:${KEY.toLowerCase()} `);
});

test("an image is proved against the ELF file that it was made of", async () => {
  const trust = withSlot("cortex-m3.elf");
  const loaded = readElf(bytesSource(trust)).programHeaders.filter(
    ({ type, filesz }) => type === PT.LOAD && filesz > 0,
  );
  const flash = Buffer.alloc(trust.length);
  for (const { paddr, offset, filesz } of loaded) trust.copy(flash, paddr - loaded[0].paddr, offset, offset + filesz);
  const changed = flipped(flash, factsOf("cortex-m3.elf").tampered.data.offset - loaded[0].offset);
  expect(await only(flash, { trust })).toMatchObject({ format: "raw", provenance: { status: "proved" } });
  expect(await only(changed, { trust })).toMatchObject({ provenance: { status: "differs" } });
});

test("a legacy command says that it looks for the OpenSSL module alone, and which command seals the others", async () => {
  const { status, stderr } = await incore(save(bytesOf("x86_64")));
  expect([status, stderr]).toEqual([1, expect.stringMatching(/of the kind openssl-fips.*fix: .*`incore embed`/s)]);
});
