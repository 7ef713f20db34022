// Raw and Intel HEX images: which files are taken for one, and what memory they give.
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { mayHaveContents, readContents } from "../../formats/index.ts";
import { readMemory } from "../../formats/memory.ts";
import { bytesSource } from "../../formats/source.ts";
import { END, hexFile, record, records } from "../support/intel-hex.js";
import { builtSamples } from "../support/samples.js";

const RAW = readFileSync(builtSamples("wolfcrypt").samplePath("cortex-m3.bin"));
const BASE = 0x0800_4000;
const LINES = records(RAW, BASE);
const TEXT = hexFile(LINES).toString();

const imageOf = (bytes) => readContents(bytesSource(bytes)).images?.[0];
const isWanted = (bytes) => mayHaveContents(bytes.subarray(0, 512), bytes.length);
const utf16 = (text) => Buffer.from(text, "utf16le");
const utf32 = (text) => Buffer.from(Uint32Array.from(text, (letter) => letter.codePointAt(0)).buffer);

describe("Intel HEX", () => {
  test.each([
    ["LF", Buffer.from(TEXT)],
    ["CRLF and DOS's last byte", Buffer.from(`${hexFile(LINES, "\r\n")}\x1a`)],
    ["CR", hexFile(LINES, "\r")],
    ["no line ends", hexFile(LINES, "")],
    ["lower case, blanks and comments", Buffer.from(`; café\n\n${TEXT.toLowerCase().replaceAll("\n", " \n\n")}# end`)],
    ["UTF-8 with a mark", Buffer.from(`\ufeff${TEXT}`)],
    ["UTF-16LE with a mark", utf16(`\ufeff${TEXT}`)],
    ["UTF-16BE", utf16(TEXT).swap16()],
    ["UTF-32LE with a mark", utf32(`\ufeff${TEXT}`)],
    ["long records", hexFile(records(RAW, BASE, 255))],
    ["records backwards, and twice", hexFile([LINES[0], ...LINES.slice(1).reverse(), LINES[3]])],
    ["start addresses", hexFile([record(5, 0, [8, 0, 0x40, 1]), ...LINES, record(3, 0, [0, 0, 0, 0])])],
    ["two files joined", Buffer.concat([hexFile(LINES.slice(0, 9)), hexFile([LINES[0], ...LINES.slice(9)])])],
  ])("%s", (_, bytes) => {
    expect(isWanted(bytes)).toBe(true);
    const image = imageOf(bytes);
    expect(image).toMatchObject({ format: "ihex", arch: "arm", base: BigInt(BASE) });
    expect(readMemory(image, image.base, RAW.length).equals(RAW)).toBe(true);
  });

  test("a gap is not memory, and a segment's offsets wrap round", () => {
    const image = imageOf(hexFile([...LINES, record(2, 0, [0x10, 0]), record(0, 0xffff, [1, 2])]));
    expect([0x1ffffn, 0x10000n, 0x10001n].map((at) => readMemory(image, at, 1)?.[0])).toEqual([1, 2, undefined]);
  });

  test.each([
    [
      LINES.with(
        5,
        LINES[5].replace(/..$/, (sum) => (sum === "00" ? "01" : "00")),
      ),
      /line 6 has a wrong checksum/,
    ],
    [LINES.with(5, LINES[5].slice(0, -4)), /line 6 says that it holds 16 bytes, but holds 14/],
    [LINES.with(5, LINES[5].replace(/.$/, "G")), /line 6 is not an Intel HEX record/],
    [[...LINES, record(6, 0, [])], /unknown record type 6/],
    [[...LINES, record(4, 0, [1])], /1 bytes in a record of type 4/],
    [[...LINES, record(0, 0x4100, [RAW[0x100] ^ 1])], /different bytes/],
  ])("the error says what is damaged (%#)", (lines, message) => {
    expect(() => imageOf(hexFile(lines))).toThrow(message);
  });

  test("a file that is cut short lacks its end-of-file record", () => {
    expect(() => imageOf(Buffer.from(TEXT.replace(END, "")))).toThrow(/no end-of-file record/);
  });

  test("another processor's is read, and text that only begins with a record is no image", () => {
    const avr = records(Buffer.alloc(64, "0c943400", "hex"), 0);
    expect(imageOf(hexFile(avr)).arch).toBe("unknown");
    expect(
      imageOf(Buffer.from(`${avr[1]}\nis what a record looks like, and this is a page about it.\n`)),
    ).toBeUndefined();
  });
});

describe("raw images", () => {
  test("are known by a vector table, even one of two words", () => {
    expect(imageOf(RAW)).toMatchObject({ format: "raw", arch: "arm" });
    expect(imageOf(Buffer.from(RAW).fill(0x46, 8, 64))).toMatchObject({ format: "raw" });
  });

  test("ordinary files are not taken for one", () => {
    const words = ["data", "dace", "    ", "\t\t\t\t", "0000", "lo, ", ":100", "#!/b", "::::", "\0\0\0\0"];
    const texts = words.flatMap((first) => words.map((rest) => first + rest.repeat(64)));
    const noise = Array.from({ length: 5000 }, (_, seed) => createHash("sha512").update(`${seed}`).digest());
    const files = [
      ...texts.flatMap((text) => [Buffer.from(text), utf16(text), utf16(text).swap16(), utf32(text)]),
      Buffer.from("1c1103200d0000003c00000068000000".padEnd(256, "0"), "hex"),
      ...noise,
    ];
    expect(files.filter(imageOf).map((bytes) => bytes.toString("hex", 0, 16))).toEqual([]);
  });
});
