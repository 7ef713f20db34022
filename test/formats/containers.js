// Archives in the forms that test/support/containers.js does not write. Members are `[name, bytes]`.

function arHeader(name, size) {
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
