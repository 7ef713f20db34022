// A Unix file name is a sequence of bytes that need not be UTF-8. Such bytes are held in a string as lone surrogates,
// as with Python's "surrogateescape", so that they can be written out again unchanged.
import { isUtf8 } from "node:buffer";

const FIRST_ESCAPE = 0xdc00;
const ESCAPE = /([\udc80-\udcff])/u;

export const isUnicode = (text: string): boolean => !ESCAPE.test(text);

export function decodeEscaping(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  return bytes
    .toString("latin1")
    .replace(/[\x80-\xff]/g, (byte) => String.fromCharCode(FIRST_ESCAPE + byte.charCodeAt(0)));
}

export function encodeEscaped(text: string): Buffer {
  const pieces = text.split(ESCAPE);
  return Buffer.concat(
    pieces.map((piece) => (isUnicode(piece) ? Buffer.from(piece) : Buffer.of(piece.charCodeAt(0) - FIRST_ESCAPE))),
  );
}

/** The form to pass to node:fs: a Buffer if the path has escaped bytes. */
export const systemPath = (path: string): string | Buffer => (isUnicode(path) ? path : encodeEscaped(path));
