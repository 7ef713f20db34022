// Compressions are known by their first bytes. Each library loads only when data of its kind turns up.
import type { Decompressor } from "./decompressor.ts";

export interface Compression {
  recognises(head: Buffer): boolean;
  load(): Promise<Decompressor>;
}

const MAX_MAGIC_SIZE = 10;

/** `magic` is a regular expression over the first bytes, read as Latin-1. */
function compression(magic: string, load: Compression["load"]): Compression {
  const pattern = new RegExp(`^(?:${magic})`);
  return { recognises: (head) => pattern.test(head.toString("latin1", 0, MAX_MAGIC_SIZE)), load };
}

const GZIP = compression("\x1f\x8b\x08[\0-\x1f]", async () => (await import("./gzip.ts")).gzip);
export const XZ = compression("\xfd7zXZ\0", async () => (await import("./xz.ts")).xz);
/** A frame, or a skippable one. */
export const ZSTD = compression("[(]\xb5/\xfd|[P-_][*]M\x18", async () => (await import("./zstd.ts")).zstd);
/** With the magic of the first block, or of the end. */
export const BZIP2 = compression("BZh[1-9](1AY&SY|\x17rE8P\x90)", async () => (await import("./bzip2.ts")).bzip2);

const COMPRESSIONS = [GZIP, XZ, ZSTD, BZIP2];

export function compressionOf(head: Buffer): Compression | undefined {
  return COMPRESSIONS.find((each) => each.recognises(head));
}
