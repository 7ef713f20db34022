// cpio, as in an initramfs and an RPM package. What Linux accepts as an initramfs is described in its
// Documentation/driver-api/early-userspace/buffer-format.rst.
import { FormatError, hex } from "../../formats/format-error.ts";
import { paddedString, roundUp } from "../../formats/layout.ts";
import { compressionOf } from "./compression/index.ts";
import { type ArchiveEntry, type ContainerEntry, MAX_LINK_TARGET } from "./container.ts";
import { cpioHeader, fileType, lengthWithName, MAX_CPIO_HEADER, S_IFDIR, S_IFLNK, S_IFREG } from "./cpio-header.ts";
import { type Budget, LIMITS } from "./limits.ts";
import { entryAt, readBytes, type Stream, skipTo, skipZeros } from "./stream.ts";

export interface CpioMember {
  readonly name: string;
  readonly size: number;
  readonly alignment: number;
  /** The S_IFMT bits of its mode. */
  readonly type: number;
  /** Set for a file with hard links, if only one of its names comes with the contents. The others have the size 0. */
  readonly sharedInode?: string | undefined;
  readonly check?: number | undefined;
}

/** Undefined where the archive ends without its trailer. */
type ReadHeader = (stream: Stream) => Promise<CpioMember | undefined>;

const TRAILER = "TRAILER!!!";
const MAX_NAME_LENGTH = 64 * 1024;

/** Leaves the stream after the trailer. `readHeader` is for RPM's own form of header. */
export async function* readCpio(
  stream: Stream,
  budget: Budget,
  readHeader: ReadHeader = readInitramfsHeader,
): AsyncGenerator<ArchiveEntry> {
  const links = new HardLinks();
  for (let member = await readHeader(stream); member; member = await readHeader(stream)) {
    const { size, alignment, type, sharedInode, check } = member;
    const name = member.name.slice(0, LIMITS.name);
    budget.addMembers(1);
    if (name === TRAILER) return;
    stream.expect(size);
    const end = stream.position + roundUp(size, alignment);
    if (type === S_IFREG) {
      if (size > 0 || sharedInode === undefined) yield withCheck(entryAt(stream, name, size), check);
      if (sharedInode !== undefined) yield* links.add(sharedInode, name, size > 0);
    } else if (type === S_IFLNK) {
      yield { kind: "symlink", name, target: paddedString(await stream.peek(Math.min(size, MAX_LINK_TARGET))) };
    } else {
      yield { kind: type === S_IFDIR ? "folder" : "special", name };
    }
    await skipTo(stream, end, "a member of the cpio archive");
  }
  yield { kind: "missing-end", name: "", format: "cpio" };
}

/** GNU cpio and rpm store a file's contents with the last of its names, and other programs with the first. */
class HardLinks {
  readonly #inodes = new Map<string, { withContents?: string; waiting: string[] }>();

  /** The links that can be made once this name has come. */
  add(inode: string, name: string, hasContents: boolean): ArchiveEntry[] {
    const known = this.#inodes.get(inode) ?? { waiting: [] };
    this.#inodes.set(inode, known);
    if (hasContents) known.withContents = name;
    else known.waiting.push(name);
    const target = known.withContents;
    return target === undefined
      ? []
      : known.waiting.splice(0).map((link) => ({ kind: "hardlink", name: link, target }));
  }
}

/**
 * Linux needs no trailer. After any member there may be zeros, and then the end of the data or a compressed archive.
 */
async function readInitramfsHeader(stream: Stream): Promise<CpioMember | undefined> {
  if ((await stream.peek(1))[0] === 0) await skipZeros(stream);
  const head = await stream.peek(MAX_CPIO_HEADER);
  return head.length === 0 || compressionOf(head) ? undefined : readCpioHeader(stream);
}

export async function readCpioHeader(stream: Stream): Promise<CpioMember> {
  const header = cpioHeader(await stream.peek(MAX_CPIO_HEADER));
  if (!header || header.namesize > MAX_NAME_LENGTH) {
    throw new FormatError(`the cpio archive has neither a header nor its trailer at offset ${hex(stream.position)}`);
  }
  const { mode, nlink, inode, filesize, alignment, check, nameAt, namesize } = header;
  const bytes = await readBytes(stream, lengthWithName(header), "a header of the cpio archive");
  const name = paddedString(bytes.subarray(nameAt, nameAt + namesize));
  return { name, size: filesize, alignment, type: fileType(mode), sharedInode: nlink > 1 ? inode : undefined, check };
}

function withCheck(entry: ContainerEntry, check: number | undefined): ContainerEntry {
  if (check === undefined) return entry;
  return {
    name: entry.name,
    async unpack(isWanted) {
      const unpacked = await entry.unpack(isWanted);
      if (!unpacked) return undefined;
      let sum = 0;
      for (const { bytes } of unpacked.source.chunks()) sum = bytes.reduce((total, byte) => total + byte, sum) >>> 0;
      if (sum === check) return unpacked;
      unpacked.close();
      throw new FormatError("its checksum is not the one in its cpio header");
    },
  };
}
