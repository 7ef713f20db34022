// What the walk does with a file, judged by its bytes. A name only settles what those leave open.
import { splitFirmwarePart } from "../../formats/elf/split-firmware.ts";
import { type Contents, mayHaveContents, readContents } from "../../formats/index.ts";
import type { ByteSource } from "../../formats/source.ts";
import { compressionOf } from "./compression/index.ts";
import { headOf } from "./container.ts";
import { containerKind, type Kind, ZIP } from "./kinds.ts";
import { type Unopened, unopenedByHead } from "./unopened.ts";
import { DMG, isDmg, isMsi, MSI, mayBeDmgOrMsi, SPLIT_FIRMWARE } from "./unopened-whole.ts";
import { LONGEST_TAIL, SHORT_TAIL, zipWithin } from "./zip-end.ts";

/** With nothing set, it is some other file. A binary may be a container too. */
export interface Identity {
  readonly contents?: Contents | undefined;
  readonly container?: Kind | undefined;
  readonly unopened?: Unopened | undefined;
}

/** A Java module, a browser's extension, or a script that may have a jar after it. */
function startsWithLauncher(head: Buffer): boolean {
  return /^(JM|Cr24|#!)/.test(head.toString("latin1", 0, 4));
}

/** What a member's first bytes say: that it must be unpacked, that it is not read, or neither. */
export function glance(
  head: Buffer,
  size: number,
  name: string,
): { isWanted: boolean; unopened?: Unopened | undefined } {
  if (mayHaveContents(head, size) || containerKind(head)) return { isWanted: true };
  const unopened = unopenedByHead(head);
  return { unopened, isWanted: !unopened && (startsWithLauncher(head) || mayBeDmgOrMsi(head, name)) };
}

export function identify(file: ByteSource, name: string): Identity {
  const head = headOf(file);
  const container = containerKind(head);
  // A DMG may start with a compressed block.
  if (container) return compressionOf(head) && isDmg(file) ? { unopened: DMG } : { container };
  const part = splitFirmwarePart(file, head);
  if (part) return { unopened: part === "headers" && /\.b00$/i.test(name) ? undefined : SPLIT_FIRMWARE };
  const contents = mayHaveContents(head, file.size) ? readContents(file) : undefined;
  if (contents?.kind === "archive") return { contents };
  if (contents?.kind === "images") return { contents, container: appendedZip(file, LONGEST_TAIL) };
  const unopened =
    unopenedByHead(head) ?? (isMsi(file, head, name) ? MSI : undefined) ?? (isDmg(file) ? DMG : undefined);
  if (unopened) return { unopened };
  return { container: appendedZip(file, contents || startsWithLauncher(head) ? LONGEST_TAIL : SHORT_TAIL) };
}

/** Any file, even a binary, may have a zip file after it. */
function appendedZip(file: ByteSource, tail: number): Kind | undefined {
  return zipWithin(file, tail) ? ZIP : undefined;
}
