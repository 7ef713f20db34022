// The plainest writers of each container. Members are `[name, bytes]`.
import { crc32, deflateRawSync } from "node:zlib";

export function arHeader(name, size) {
  return Buffer.from(`${name.padEnd(16)}${"0".padEnd(12)}0     0     644     ${String(size).padEnd(10)}\`\n`);
}

export function arMember(name, bytes) {
  return Buffer.concat([arHeader(name, bytes.length), bytes, Buffer.alloc(bytes.length % 2, "\n")]);
}

export const arOf = (parts) => Buffer.concat([Buffer.from("!<arch>\n"), ...parts]);

/** Names are kept in the member `//`. Microsoft's form ends each with a NUL. */
export function gnuArchive(members, ending = "/\n") {
  let names = "";
  const parts = members.map(([name, bytes]) => {
    const field = `/${Buffer.byteLength(names)}`;
    names += name + ending;
    return arMember(field, bytes);
  });
  return arOf([arMember("/", Buffer.alloc(4)), arMember("//", Buffer.from(names)), ...parts]);
}

/** Each name comes before its member's bytes. */
export function bsdArchive(members) {
  const part = ([name, bytes]) => {
    const padded = Buffer.from(`${name}\0\0`);
    return arMember(`#1/${padded.length}`, Buffer.concat([padded, bytes]));
  };
  return arOf([["__.SYMDEF SORTED", Buffer.alloc(8)], ...members].map(part));
}

export function tarHeader(name, size, type = "0") {
  const header = Buffer.alloc(512);
  header.write(name);
  header.write(`0000644\x000000000\x000000000\x00${size.toString(8).padStart(11, "0")}\x0000000000000\x00`, 100);
  header.write(`        ${type}`, 148);
  header.write("ustar\x0000", 257);
  return withTarChecksum(header);
}

export function withTarChecksum(header) {
  const sum = header.fill(" ", 148, 156).reduce((total, byte) => total + byte, 0);
  header.write(`${sum.toString(8).padStart(6, "0")}\0`, 148);
  return header;
}

/** A member's third element is its type, such as `x` for pax attributes. */
export function tarOf(members) {
  const parts = members.flatMap(([name, bytes, type]) => [
    tarHeader(name, bytes.length, type),
    bytes,
    Buffer.alloc(-bytes.length & 511),
  ]);
  return Buffer.concat([...parts, Buffer.alloc(1024)]);
}

/** Little-endian fields, each `[width, value]`. */
export function fields(...list) {
  const parts = list.map(([width, value]) => {
    const bytes = Buffer.alloc(8);
    bytes.writeBigUInt64LE(BigInt.asUintN(64, BigInt(value)));
    return bytes.subarray(0, width);
  });
  return Buffer.concat(parts);
}

/** With `copies`, the directory lists each member that many times. */
export function zipOf(members, { deflate = true, copies = 1 } = {}) {
  const [contents, directory] = [[], []];
  let offset = 0;
  for (const [text, bytes] of members) {
    const [name, stored] = [Buffer.from(text), deflate ? deflateRawSync(bytes) : bytes];
    const sizes = fields([4, crc32(bytes)], [4, stored.length], [4, bytes.length], [2, name.length], [2, 0]);
    const common = Buffer.concat([fields([2, 20], [2, 0x800], [2, deflate ? 8 : 0], [4, 0]), sizes]);
    const local = Buffer.concat([Buffer.from("PK\x03\x04"), common, name, stored]);
    const entry = [Buffer.from("PK\x01\x02\x14\0"), common, fields([2, 0], [8, 0], [4, offset]), name];
    directory.push(...Array(copies).fill(Buffer.concat(entry)));
    contents.push(local);
    offset += local.length;
  }
  const listed = Buffer.concat(directory);
  const end = fields([4, 0], [2, directory.length], [2, directory.length], [4, listed.length], [4, offset], [2, 0]);
  return Buffer.concat([...contents, listed, Buffer.from("PK\x05\x06"), end]);
}
