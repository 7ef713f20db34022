// Decides what a file is: a binary, a container to unpack, a format that is detected but not unpacked, or none of
// these. Its bytes decide. Its name is used only for the few formats that their first bytes do not identify.
import { isThinArchive } from "../../formats/ar.ts";
import { isSplitFirmware } from "../../formats/elf/split-firmware.ts";
import type { Image } from "../../formats/image.ts";
import { type Contents, mayHaveContents, readContents } from "../../formats/index.ts";
import type { ByteSource } from "../../formats/source.ts";
import { payloadOfProgram, payloadOfScript } from "./appended.ts";
import { compressionOf } from "./compression/index.ts";
import { headOf, type LoadReader } from "./container.ts";
import { containerKind, ZIP } from "./kinds.ts";
import { type UnopenedFormat, unopenedByHead } from "./unopened.ts";
import { DMG, dmgOrMsi, isDmg, mayBeDmgOrMsi, SPLIT_FIRMWARE, THIN_ARCHIVE } from "./unopened-whole.ts";
import { MAX_TAIL, SHORT_TAIL, zipWithin } from "./zip-end.ts";

/** With nothing set, it is some other file. A binary may be a container too. */
export interface Identity {
  readonly contents?: Contents | undefined;
  readonly container?: LoadReader | undefined;
  readonly unopened?: UnopenedFormat | undefined;
}

/** A Java module, a browser's extension, or a script that may have a jar after it. */
function startsWithLauncher(head: Buffer): boolean {
  return /^(JM|Cr24|#!)/.test(head.toString("latin1", 0, 4));
}

/**
 * Decides from a member's first bytes whether to unpack the rest of it, so that most members are never decompressed.
 * `unopened` is set if those bytes show a format that is detected but not unpacked.
 */
export function sniff(
  head: Buffer,
  size: number,
  name: string,
): { isWanted: boolean; unopened?: UnopenedFormat | undefined } {
  if (mayHaveContents(head, size) || containerKind(head)) return { isWanted: true };
  const unopened = unopenedByHead(head);
  return { unopened, isWanted: !unopened && (startsWithLauncher(head) || mayBeDmgOrMsi(head, name)) };
}

export function identify(file: ByteSource, name: string): Identity {
  const head = headOf(file);
  const kind = containerKind(head);
  // A DMG may start with a compressed block.
  if (kind) return compressionOf(head) && isDmg(file) ? { unopened: DMG } : { container: kind.load };
  // Split firmware is many files (.mdt, .b00, .b01, ...). The .b00 file repeats the ELF header, and is not reported
  // again.
  if (isSplitFirmware(file, head, name)) return /\.b00$/i.test(name) ? {} : { unopened: SPLIT_FIRMWARE };
  const contents = mayHaveContents(head, file.size) ? readContents(file) : undefined;
  if (contents?.kind === "archive") return isThinArchive(head) ? { unopened: THIN_ARCHIVE } : { contents };
  if (contents?.kind === "images") return { contents, container: afterBinary(file, contents.images[0]) };
  const unopened = unopenedByHead(head) ?? dmgOrMsi(file, head, name);
  if (unopened) return { unopened };
  if (startsWithLauncher(head)) return { container: payloadOfScript(file) ?? appendedZip(file, MAX_TAIL) };
  return { container: appendedZip(file, SHORT_TAIL) };
}

function afterBinary(file: ByteSource, image: Image | undefined): LoadReader | undefined {
  if (!image || image.kind === "object") return appendedZip(file, SHORT_TAIL);
  return payloadOfProgram(file, image) ?? appendedZip(file, MAX_TAIL);
}

/** Any file, even a binary, may have a zip file after it. */
function appendedZip(file: ByteSource, tail: number): LoadReader | undefined {
  return zipWithin(file, tail) ? ZIP.load : undefined;
}
