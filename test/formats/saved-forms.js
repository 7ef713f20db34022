// A text file as editors, shells and other tools save it.
const crlf = (text) => text.replaceAll("\n", "\r\n");

export const SAVED_FORMS = {
  "as it is": (text) => text,
  "with CRLF": crlf,
  "with a byte-order mark": (text) => `\ufeff${text}`,
  "in UTF-16": (text) => Buffer.from(`\ufeff${crlf(text)}`, "utf16le"),
  "in big-endian UTF-16 without a mark": (text) => Buffer.from(text, "utf16le").swap16(),
  "with upper-case digits": (text) => text.replace(/\b(0x)?[0-9a-f]+H?\b/g, (digits) => digits.toUpperCase()),
};
