// Containers are known by their first bytes. Each reader loads only when one of its kind turns up.
import { compressionOf } from "./compression/index.ts";
import type { LoadReader } from "./container.ts";
import { isCpio } from "./cpio-header.ts";
import { isTar } from "./tar-header.ts";

export interface ContainerKind {
  recognises(head: Buffer): boolean;
  readonly load: LoadReader;
  /** It holds one package of a distribution, whose files may need those of other packages. */
  readonly isPackage?: boolean;
}

const holds = (head: Buffer, magic: string, at = 0) => head.toString("latin1", at, at + magic.length) === magic;

export const ZIP: ContainerKind = {
  recognises: (head) => holds(head, "PK\x03\x04") || holds(head, "PK\x05\x06"),
  load: async () => (await import("./zip.ts")).readZip,
};

/** Tar, cpio and compressed streams, which may be concatenated: see sequence.ts. */
export const SEQUENCE: ContainerKind = {
  recognises: (head) => isTar(head) || isCpio(head) || compressionOf(head) !== undefined,
  load: async () => (await import("./sequence.ts")).readSequence,
};

const RPM: ContainerKind = {
  recognises: (head) => holds(head, "\xed\xab\xee\xdb"),
  load: async () => (await import("./rpm.ts")).readRpm,
  isPackage: true,
};

/** Version 4, with gzip, xz or zstd. */
const SQUASHFS: ContainerKind = {
  recognises: (head) =>
    holds(head, "hsqs") &&
    holds(head, "\x04\0", 28) &&
    ["\x01\0", "\x04\0", "\x06\0"].some((id) => holds(head, id, 20)),
  load: async () => (await import("./squashfs/index.ts")).readSquashfs,
};

const KINDS: readonly ContainerKind[] = [SEQUENCE, ZIP, RPM, SQUASHFS];

export function containerKind(head: Buffer): ContainerKind | undefined {
  return KINDS.find((kind) => kind.recognises(head));
}
