import { describe, expect, test } from "vitest";
import { decodeText } from "../../src/io/decode-text.ts";

const TEXT = "HMAC-SHA1(C:\\Users\\Zoë\\模块\\fipscanister.o)= 00ff\n";

const utf16le = (text) => Buffer.from(text, "utf16le");
function utf32le(text) {
  return Buffer.from(Uint32Array.from([...text], (character) => character.codePointAt(0)).buffer);
}

describe.each([
  ["UTF-8", (text) => Buffer.from(text)],
  ["UTF-16LE", utf16le],
  ["UTF-16BE", (text) => utf16le(text).swap16()],
  ["UTF-32LE", utf32le],
  ["UTF-32BE", (text) => utf32le(text).swap32()],
])("%s", (_, encode) => {
  test("with a byte-order mark", () => expect(decodeText(encode(`\ufeff${TEXT}`))).toBe(TEXT));
  test("without one", () => expect(decodeText(encode(TEXT))).toBe(TEXT));
  test("with any line ending", () => expect(decodeText(encode("a\r\nb\rc\n"))).toBe("a\nb\nc\n"));
  test("empty", () => expect(decodeText(encode("\ufeff"))).toBe(""));
});

test("bytes that are not UTF-8 are read as a Western code page", () => {
  expect(decodeText(Buffer.from("Zoë\r\n", "latin1"))).toBe("Zoë\n");
});

test("an empty file is empty text", () => expect(decodeText(new Uint8Array())).toBe(""));
