// Decides what a file is: a binary, a container to unpack, a format that is detected but not unpacked, or none of
// these. Its bytes decide. Its name is used only for the few formats that their first bytes do not identify.
import { isThinArchive } from "../../formats/ar.ts";
import { isSplitFirmware } from "../../formats/elf/split-firmware.ts";
import type { Image } from "../../formats/image.ts";
import { type Contents, mayHaveContents, readContents } from "../../formats/index.ts";
import type { ByteSource } from "../../formats/source.ts";
import { payloadOfProgram, payloadOfScript } from "./appended.ts";
import { compressionOf } from "./compression/index.ts";
import { type ArchiveEntry, alreadyUnpacked, HEAD_SIZE, headOf, type LoadReader } from "./container.ts";
import { isCpio } from "./cpio-header.ts";
import { containerKind, SEQUENCE, ZIP } from "./kinds.ts";
import type { Budget } from "./limits.ts";
import { isPyInstallerProgram, PYINSTALLER } from "./pyinstaller.ts";
import { afterZeros, isZeros } from "./spool.ts";
import { type UnopenedFormat, unopenedByHead } from "./unopened.ts";
import { DMG, dmgOrMsi, isDmg, mayBeDmgOrMsi, SPLIT_FIRMWARE, THIN_ARCHIVE } from "./unopened-whole.ts";
import { MAX_TAIL, SHORT_TAIL, zipWithin } from "./zip-end.ts";

/** With nothing set, it is some other file. A binary may be a container too. */
export interface Identity {
  readonly contents?: Contents | undefined;
  readonly container?: LoadReader | undefined;
  readonly unopened?: UnopenedFormat | undefined;
  readonly isPackage?: boolean | undefined;
}

/** Linux skips any zeros before an initramfs. This many are looked past, at a multiple of its alignment. */
const LEADING_ZEROS = { max: 1024 * 1024, alignment: 4 } as const;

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
  // A longer head is that of a possible disk image, which is too large to unpack on such slight grounds.
  const mayFollowZeros = isZeros(head) ? head.length === HEAD_SIZE : isInitramfsAfterZeros(head);
  return { unopened, isWanted: !unopened && (startsWithLauncher(head) || mayBeDmgOrMsi(head, name) || mayFollowZeros) };
}

export function identify(file: ByteSource, name: string): Identity {
  const head = headOf(file);
  const kind = containerKind(head);
  // A DMG may start with a compressed block.
  if (kind)
    return compressionOf(head) && isDmg(file) ? { unopened: DMG } : { container: kind.load, isPackage: kind.isPackage };
  // Split firmware is many files (.mdt, .b00, .b01, ...). The .b00 file repeats the ELF header, and is not reported
  // again.
  if (isSplitFirmware(file, head, name)) return /\.b00$/i.test(name) ? {} : { unopened: SPLIT_FIRMWARE };
  const contents = mayHaveContents(head, file.size) ? readContents(file) : undefined;
  if (contents?.kind === "archive") return isThinArchive(head) ? { unopened: THIN_ARCHIVE } : { contents };
  if (contents?.kind === "images") {
    const [image] = contents.images;
    if (image && isPyInstallerProgram(file, image)) return { contents, unopened: PYINSTALLER };
    return { contents, container: afterBinary(file, image) };
  }
  const unopened = unopenedByHead(head) ?? dmgOrMsi(file, head, name);
  if (unopened) return { unopened };
  if (isInitramfsAfterZeros(isZeros(head) ? file.peek(0, LEADING_ZEROS.max) : head))
    return { container: SEQUENCE.load };
  if (startsWithLauncher(head)) return { container: payloadOfScript(file) ?? appendedZip(file, MAX_TAIL) };
  return { container: appendedZip(file, SHORT_TAIL) };
}

function isInitramfsAfterZeros(bytes: Buffer): boolean {
  if (bytes[0] !== 0) return false;
  const rest = afterZeros(bytes);
  const isAligned = (bytes.length - rest.length) % LEADING_ZEROS.alignment === 0;
  return isAligned && (isCpio(rest) || compressionOf(rest) !== undefined);
}

/** Undefined unless it is a container. A static library counts as one. */
export async function entriesOf(
  { contents, container }: Identity,
  file: ByteSource,
  budget: Budget,
): Promise<AsyncIterable<ArchiveEntry> | Iterable<ArchiveEntry> | undefined> {
  return contents?.kind === "archive"
    ? libraryEntries(contents.members, budget)
    : (await container?.())?.(file, budget);
}

function* libraryEntries(
  members: Iterable<{ name: string; source: ByteSource }>,
  budget: Budget,
): Generator<ArchiveEntry> {
  for (const { name, source } of members) {
    budget.addMembers(1);
    yield { name, unpack: async () => alreadyUnpacked(source) };
  }
}

function afterBinary(file: ByteSource, image: Image | undefined): LoadReader | undefined {
  if (!image || image.kind === "object") return appendedZip(file, SHORT_TAIL);
  return payloadOfProgram(file, image) ?? appendedZip(file, MAX_TAIL);
}

/** Any file, even a binary, may have a zip file after it. */
function appendedZip(file: ByteSource, tail: number): LoadReader | undefined {
  return zipWithin(file, tail) ? ZIP.load : undefined;
}
