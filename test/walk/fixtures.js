// The files of fixtures/, which make.sh there has made with the real tools.
import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";

/** An archive without a compression of its own is kept in gzip. The path holds from test/fuzz's bundle too. */
export function fixture(name) {
  const read = (file) => readFileSync(new URL(`../walk/fixtures/${file}`, import.meta.url));
  return /\.(tar|cpio)$|^plain\.|^good$/.test(name) ? gunzipSync(read(`${name}.gz`)) : read(name);
}

export const SPARSE_TARS = ["gnu", "0.0", "0.1", "1.0"].map((form) => `sparse-${form}.tar`);
export const CPIOS = ["newc", "crc", "odc", "bin"].map((form) => `${form}.cpio`);
export const SQUASHFS_IMAGES = ["plain", "gzip", "xz", "zstd"].map((form) => `${form}.squashfs`);

/** plain.rpm as rpm writes a package that has a file of 4 GiB: each member's header is only its index. */
export function strippedRpm() {
  const rpm = fixture("plain.rpm");
  const padded = (bytes) => Buffer.concat([bytes, Buffer.alloc(-bytes.length & 3)]);
  const member = (index, bytes = "") => [padded(Buffer.from(`07070X0000000${index}`)), padded(Buffer.from(bytes))];
  // The folder, the symbolic link, and then the hard links, of which the last has the contents.
  const members = [member(0), member(2, "good.so"), member(1), member(3, fixture("good"))];
  return Buffer.concat([
    rpm.subarray(0, rpm.indexOf("070701")),
    ...members.flat(),
    rpm.subarray(rpm.lastIndexOf("070701")),
  ]);
}
