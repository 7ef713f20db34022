// Small writers for the containers that `verify` reads. Each takes pairs of a name and bytes.
import { buffer } from "node:stream/consumers";
import { crc32, deflateRawSync } from "node:zlib";
import { pack } from "tar-stream";

const words = (...fields) =>
  Buffer.concat(
    fields.map(([size, value]) => {
      const bytes = Buffer.alloc(size);
      bytes.writeUIntLE(value, 0, size);
      return bytes;
    }),
  );

const UNIX = 3;

/** A member's third item may override what the headers say of it. */
export function zip(members) {
  const [locals, directory] = [[], []];
  let offset = 0;
  for (const [text, bytes, claims = {}] of members) {
    const { method = 8, flags = 0x800, crc = crc32(bytes), size = bytes.length, mode } = claims;
    const [name, stored] = [Buffer.from(text), method === 8 ? deflateRawSync(bytes) : bytes];
    const common = words(
      [2, 20],
      [2, flags],
      [2, method],
      [4, 0x210000],
      [4, crc],
      [4, stored.length],
      [4, size],
      [2, name.length],
      [2, 0],
    );
    locals.push(Buffer.concat([words([4, 0x04034b50]), common, name, stored]));
    const madeBy = words([4, 0x02014b50], [1, 20], [1, mode === undefined ? 0 : UNIX]);
    directory.push(Buffer.concat([madeBy, common, words([6, 0], [2, 0], [2, mode ?? 0], [4, offset]), name]));
    offset += locals.at(-1).length;
  }
  const table = Buffer.concat(directory);
  const end = words(
    [4, 0x06054b50],
    [4, 0],
    [2, members.length],
    [2, members.length],
    [4, table.length],
    [4, offset],
    [2, 0],
  );
  return Buffer.concat([...locals, table, end]);
}

export function tar(members) {
  const packer = pack();
  for (const [name, bytes, header] of members) packer.entry({ name, ...header }, bytes);
  packer.finalize();
  return buffer(packer);
}

export function ar(members) {
  const parts = members.flatMap(([name, bytes]) => [
    Buffer.from(`${`${name}/`.padEnd(48)}${String(bytes.length).padEnd(10)}\`\n`),
    bytes,
    Buffer.from(bytes.length % 2 ? "\n" : ""),
  ]);
  return Buffer.concat([Buffer.from("!<arch>\n"), ...parts]);
}
