// Containers are known by their first bytes. Each reader loads only when one of its kind turns up.
import type { ReadContainer } from "./container.ts";
import { isTar } from "./tar-header.ts";

interface Kind {
  recognises(head: Buffer): boolean;
  load(): Promise<ReadContainer>;
}

const startsWith = (head: Buffer, magic: string) => head.toString("latin1", 0, magic.length) === magic;

export const ZIP: Kind = {
  recognises: (head) => startsWith(head, "PK\x03\x04") || startsWith(head, "PK\x05\x06"),
  load: async () => (await import("./zip.ts")).readZip,
};

const KINDS: readonly Kind[] = [
  { recognises: isTar, load: async () => (await import("./tar.ts")).readTar },
  ZIP,
  { recognises: (head) => startsWith(head, "\x1f\x8b\x08"), load: async () => (await import("./gzip.ts")).readGzip },
];

export function containerKind(head: Buffer): Kind | undefined {
  return KINDS.find((kind) => kind.recognises(head));
}

/** xz, zstd, bzip2, lz4, 7z, RAR, squashfs, cpio, RPM and thin archives. A report counts them apart. */
const UNOPENED = [
  "\xfd7zXZ\0",
  "\x28\xb5\x2f\xfd",
  "BZh",
  "\x04\x22\x4d\x18",
  "7z\xbc\xaf",
  "Rar!\x1a",
  "hsqs",
  "sqsh",
  "070701",
  "\xed\xab\xee\xdb",
  "!<thin>\n",
];

export function isUnopened(head: Buffer): boolean {
  const start = head.toString("latin1", 0, 8);
  return UNOPENED.some((magic) => start.startsWith(magic));
}
