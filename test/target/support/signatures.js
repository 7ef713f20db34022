// The checks that Apple's kernel and Windows make on a file and samples/toolchain/loader does not, written apart from
// the tool.
import { createHash } from "node:crypto";

const CODE_DIRECTORY = Buffer.from("fade0c02", "hex");
const FAT_MAGIC = 0xcafebabe;

function slicesOf(file) {
  if (file.readUInt32BE(0) !== FAT_MAGIC) return [file];
  return Array.from({ length: file.readUInt32BE(4) }, (_, index) => {
    const offset = file.readUInt32BE(16 + 20 * index);
    return file.subarray(offset, offset + file.readUInt32BE(20 + 20 * index));
  });
}

/** For each page that an ad-hoc signature covers, whether its hash is right. */
export const pageHashesHold = (file) =>
  slicesOf(file)
    .filter((slice) => slice.includes(CODE_DIRECTORY))
    .flatMap((slice) => {
      const directory = slice.subarray(slice.lastIndexOf(CODE_DIRECTORY));
      const hashes = directory.subarray(directory.readUInt32BE(16));
      const code = slice.subarray(0, directory.readUInt32BE(32));
      const pageSize = 2 ** directory[39];
      return Array.from({ length: directory.readUInt32BE(28) }, (_, page) =>
        createHash("sha256")
          .update(code.subarray(page * pageSize, (page + 1) * pageSize))
          .digest()
          .equals(hashes.subarray(page * 32, (page + 1) * 32)),
      );
    });

/** The checksum in a PE file's header, and the one that its bytes give. */
export function peChecksums(file) {
  const field = file.readUInt32LE(0x3c) + 88;
  const bytes = Buffer.concat([file, Buffer.alloc(file.length % 2)]).fill(0, field, field + 4);
  let sum = 0;
  for (let at = 0; at < bytes.length; at += 2) {
    sum += bytes.readUInt16LE(at);
    sum = (sum & 0xffff) + (sum >>> 16);
  }
  return { stored: file.readUInt32LE(field), actual: sum + file.length };
}
