// cpio, as in an initramfs and an RPM package.
import { FormatError, hex } from "../../formats/format-error.ts";
import { paddedString, roundUp } from "../../formats/layout.ts";
import type { ContainerEntry } from "./container.ts";
import { cpioHeader, fileType, lengthWithName, MAX_CPIO_HEADER, S_IFREG } from "./cpio-header.ts";
import type { Budget } from "./limits.ts";
import { entryAt, readBytes, type Stream, skipTo } from "./stream.ts";

export interface CpioMember {
  readonly name: string;
  readonly size: number;
  readonly alignment: number;
  /** False for a folder, a link or a device, and for a hard link whose contents come with another of its names. */
  readonly isFile: boolean;
  readonly check?: number | undefined;
}

const TRAILER = "TRAILER!!!";
const MAX_NAME_LENGTH = 64 * 1024;

/** Leaves the stream after the trailer. `readHeader` is for RPM's own form of header. */
export async function* readCpio(
  stream: Stream,
  budget: Budget,
  readHeader = readCpioHeader,
): AsyncGenerator<ContainerEntry> {
  for (;;) {
    const { name, size, alignment, isFile, check } = await readHeader(stream);
    budget.addMembers(1);
    if (name === TRAILER) return;
    stream.expect(size);
    const end = stream.position + roundUp(size, alignment);
    if (isFile) yield withCheck(entryAt(stream, name, size), check);
    await skipTo(stream, end, "a member of the cpio archive");
  }
}

export async function readCpioHeader(stream: Stream): Promise<CpioMember> {
  const header = cpioHeader(await stream.peek(MAX_CPIO_HEADER));
  if (!header || header.namesize > MAX_NAME_LENGTH) {
    throw new FormatError(`the cpio archive has neither a header nor its trailer at offset ${hex(stream.position)}`);
  }
  const { mode, nlink, filesize, alignment, check, nameAt, namesize } = header;
  const bytes = await readBytes(stream, lengthWithName(header), "a header of the cpio archive");
  const name = paddedString(bytes.subarray(nameAt, nameAt + namesize));
  const isFile = fileType(mode) === S_IFREG && (filesize > 0 || nlink <= 1);
  return { name, size: filesize, alignment, isFile, check };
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
