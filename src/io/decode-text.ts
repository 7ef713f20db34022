// Digest files, response files and linker maps arrive as editors and shells save them: PowerShell writes UTF-16,
// Notepad adds a byte-order mark, older tools write a code page. Every text file is decoded here, once.
import { isUtf8 } from "node:buffer";

type Encoding = "utf-8" | "utf-16le" | "utf-16be" | "utf-32le" | "utf-32be";

// UTF-32LE comes before UTF-16LE, whose mark it begins with.
const BYTE_ORDER_MARKS: readonly (readonly [Encoding, readonly number[]])[] = [
  ["utf-32le", [0xff, 0xfe, 0x00, 0x00]],
  ["utf-32be", [0x00, 0x00, 0xfe, 0xff]],
  ["utf-16le", [0xff, 0xfe]],
  ["utf-16be", [0xfe, 0xff]],
  ["utf-8", [0xef, 0xbb, 0xbf]],
];
const SAMPLE_SIZE = 4096;
const LAST_CODE_POINT = 0x10ffff;

/** Whether the file is UTF-16 or UTF-32. */
export function isWideText(bytes: Uint8Array): boolean {
  return encodingOf(bytes)[0] !== "utf-8";
}

/** The text of a file, without a byte-order mark and with LF line endings. What is not Unicode is Windows-1252. */
export function decodeText(bytes: Uint8Array): string {
  const [encoding, mark] = encodingOf(bytes);
  const text = decode(bytes.subarray(mark.length), encoding);
  return text.replace(/\r\n?/g, "\n");
}

function encodingOf(bytes: Uint8Array): readonly [Encoding, mark: readonly number[]] {
  return BYTE_ORDER_MARKS.find(([, mark]) => startsWith(bytes, mark)) ?? [unmarkedEncoding(bytes), []];
}

function startsWith(bytes: Uint8Array, mark: readonly number[]): boolean {
  return mark.every((byte, index) => bytes[index] === byte);
}

/**
 * Guesses the encoding of a file without a byte-order mark. These files are mostly ASCII, so UTF-16 and UTF-32 show in
 * the positions of the zero bytes.
 */
function unmarkedEncoding(bytes: Uint8Array): Encoding {
  const sample = bytes.subarray(0, SAMPLE_SIZE);
  const mostlyZero = (offset: number, step: number): boolean => {
    const column = sample.filter((_, index) => index % step === offset);
    const zeros = column.filter((byte) => byte === 0);
    return zeros.length > column.length / 2;
  };
  if (mostlyZero(2, 4) && mostlyZero(3, 4)) return "utf-32le";
  if (mostlyZero(0, 4) && mostlyZero(1, 4)) return "utf-32be";
  if (mostlyZero(1, 2)) return "utf-16le";
  if (mostlyZero(0, 2)) return "utf-16be";
  return "utf-8";
}

function decode(bytes: Uint8Array, encoding: Encoding): string {
  if (encoding === "utf-32le" || encoding === "utf-32be") return decodeUtf32(bytes, encoding === "utf-32le");
  const isLegacy = encoding === "utf-8" && !isUtf8(bytes);
  return new TextDecoder(isLegacy ? "windows-1252" : encoding).decode(bytes);
}

function decodeUtf32(bytes: Uint8Array, littleEndian: boolean): string {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  let text = "";
  for (let offset = 0; offset + 4 <= bytes.length; offset += 4) {
    const codePoint = view.getUint32(offset, littleEndian);
    text += codePoint > LAST_CODE_POINT ? "\ufffd" : String.fromCodePoint(codePoint);
  }
  return text;
}
