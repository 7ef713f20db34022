// Containers are known by their first bytes. Each reader loads only when one of its kind turns up.
import type { ReadContainer } from "./container.ts";
import { isTar } from "./tar-header.ts";

export interface Kind {
  recognises(head: Buffer): boolean;
  load(): Promise<ReadContainer>;
}

const startsWith = (head: Buffer, magic: string) => head.toString("latin1", 0, magic.length) === magic;

export const ZIP: Kind = {
  recognises: (head) => startsWith(head, "PK\x03\x04") || startsWith(head, "PK\x05\x06"),
  load: async () => (await import("./zip.ts")).readZip,
};

const TAR: Kind = {
  recognises: isTar,
  load: async () => (await import("./tar.ts")).readTar,
};

const GZIP: Kind = {
  recognises: (head) => startsWith(head, "\x1f\x8b\x08"),
  load: async () => (await import("./gzip.ts")).readGzip,
};

const KINDS: readonly Kind[] = [TAR, ZIP, GZIP];

export function containerKind(head: Buffer): Kind | undefined {
  return KINDS.find((kind) => kind.recognises(head));
}

/** Archives that are recognised but not read. A report counts them apart. */
const UNOPENED = Object.values({
  xz: "\xfd7zXZ\0",
  zstd: "\x28\xb5\x2f\xfd",
  bzip2: "BZh",
  lz4: "\x04\x22\x4d\x18",
  "7z": "7z\xbc\xaf",
  RAR: "Rar!\x1a",
  squashfs: "hsqs",
  "big-endian squashfs": "sqsh",
  cpio: "070701",
  RPM: "\xed\xab\xee\xdb",
  "thin ar": "!<thin>\n",
});
const LONGEST_MAGIC = Math.max(...UNOPENED.map((magic) => magic.length));

export function isUnopened(head: Buffer): boolean {
  const start = head.toString("latin1", 0, LONGEST_MAGIC);
  return UNOPENED.some((magic) => start.startsWith(magic));
}
