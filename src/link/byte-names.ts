// To a Unix tool a file name is bytes, which need not be UTF-8. A string carries such bytes as lone surrogates, as in
// Python's "surrogateescape", so that they can be written out again as they came.
import { isUtf8 } from "node:buffer";

const FIRST_ESCAPE = 0xdc00;
const ESCAPE = /([\udc80-\udcff])/u;

export const isUnicode = (text: string): boolean => !ESCAPE.test(text);

export function textOf(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  return bytes
    .toString("latin1")
    .replace(/[\x80-\xff]/g, (byte) => String.fromCharCode(FIRST_ESCAPE + byte.charCodeAt(0)));
}

export function bytesOf(text: string): Buffer {
  const pieces = text.split(ESCAPE);
  return Buffer.concat(
    pieces.map((piece) => (isUnicode(piece) ? Buffer.from(piece) : Buffer.of(piece.charCodeAt(0) - FIRST_ESCAPE))),
  );
}

/** A path as node:fs must be given it. */
export const systemPath = (path: string): string | Buffer => (isUnicode(path) ? path : bytesOf(path));
