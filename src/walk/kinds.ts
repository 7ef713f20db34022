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
