// Tar: the oldest form, ustar, pax and GNU's. Libraries for it lose their place at a sparse member of GNU's form.
import { FormatError, hex, Unsupported } from "../../formats/format-error.ts";
import { paddedString, roundUp } from "../../formats/layout.ts";
import { type ArchiveEntry, type BareEntry, MAX_LINK_TARGET } from "./container.ts";
import { type Budget, LIMITS } from "./limits.ts";
import { isZeros } from "./spool.ts";
import { entryAt, readBytes, type Stream, skipTo } from "./stream.ts";
import { checkedSize, isTar, TAR_BLOCK, type TarHeader, tarHeader } from "./tar-header.ts";
import { gnuSparseMap, type PaxRecords, paxSparseMap, sparseEntry } from "./tar-sparse.ts";

const TYPE = {
  HARD_LINK: "1",
  SYMLINK: "2",
  FOLDER: "5",
  PAX: "x",
  SOLARIS_PAX: "X",
  LONG_NAME: "L",
  LONG_LINK: "K",
  SPARSE: "S",
  CONTINUED: "M",
} as const;
/** Links, devices, folders and pipes. */
const WITHOUT_CONTENTS = /[1-6]/;
/** Global pax records, a folder's list of names, a volume's label, and Solaris' access lists. */
const NO_FILE = /[gDVA]/;
const MAX_EXTENDED_HEADER = 8 * 1024 * 1024;
const RECORD_SIZE = 20 * TAR_BLOCK;
const NEWLINE = 0x0a;

/** Leaves the stream at the zeros that end the archive. */
export async function* readTar(stream: Stream, budget: Budget): AsyncGenerator<ArchiveEntry> {
  // What the headers before a member's own have said of it. As in GNU tar, a pax record overrides a long name.
  let pax: PaxRecords = [];
  let longNames: [string, string][] = [];
  while (!(await isAtEnd(stream))) {
    const block = await readHeader(stream);
    const header = tarHeader(block);
    const { typeflag } = header;
    if (typeflag === TYPE.PAX || typeflag === TYPE.SOLARIS_PAX) {
      pax = paxRecords(await readRecords(stream, header.size));
    } else if (typeflag === TYPE.LONG_NAME || typeflag === TYPE.LONG_LINK) {
      const key = typeflag === TYPE.LONG_NAME ? "path" : "linkpath";
      const value = paddedString(await readRecords(stream, header.size));
      longNames = [...longNames.filter(([other]) => other !== key), [key, value]];
    } else if (NO_FILE.test(typeflag)) {
      await skipTo(stream, stream.position + roundUp(header.size, TAR_BLOCK), "a header of the tar file");
      if (typeflag === "D") [pax, longNames] = [[], []];
    } else {
      budget.addMembers(1);
      const member = { block, header, records: [...longNames, ...pax] };
      [pax, longNames] = [[], []];
      if (WITHOUT_CONTENTS.test(typeflag)) yield await readBareEntry(stream, member);
      else yield* readMember(stream, member, budget);
    }
  }
  if ((await stream.peek(1)).length === 0) yield { kind: "missing-end", name: "", format: "tar" };
}

async function readBareEntry(stream: Stream, { header, records }: TarMember): Promise<BareEntry> {
  await skipStatedSize(stream, header.size);
  const stated = new Map(records);
  const name = (stated.get("path") || header.name).slice(0, LIMITS.name);
  const target = (stated.get("linkpath") || header.linkname).slice(0, MAX_LINK_TARGET);
  if (header.typeflag === TYPE.SYMLINK) return { kind: "symlink", name, target };
  if (header.typeflag === TYPE.HARD_LINK) return { kind: "hardlink", name, target };
  return { kind: header.typeflag === TYPE.FOLDER ? "folder" : "special", name };
}

/**
 * Two blocks of zeros end an archive, but some programs write only one. A single zero block that is followed by a
 * record's worth of data, which is not another tar header, is taken for a header that was wiped, and so for damage.
 */
async function isAtEnd(stream: Stream): Promise<boolean> {
  if (!isZeros(await stream.peek(TAR_BLOCK))) return false;
  const after = (await stream.peek(RECORD_SIZE)).subarray(TAR_BLOCK);
  return after.length < RECORD_SIZE - TAR_BLOCK || isZeros(after.subarray(0, TAR_BLOCK)) || isTar(after);
}

async function readHeader(stream: Stream): Promise<Buffer> {
  const block = await readBytes(stream, TAR_BLOCK, "a header of the tar file");
  if (isTar(block)) return block;
  throw new FormatError(`the tar header at offset ${hex(stream.position - TAR_BLOCK)} has a wrong checksum`);
}

/** Some programs state the size of a link's target, and a few store that many bytes as well. */
async function skipStatedSize(stream: Stream, size: number): Promise<void> {
  if (size === 0 || isTar(await stream.peek(TAR_BLOCK)) || (await isAtEnd(stream))) return;
  await skipTo(stream, stream.position + roundUp(size, TAR_BLOCK), "a member of the tar file");
}

async function readRecords(stream: Stream, size: number): Promise<Buffer> {
  if (size > MAX_EXTENDED_HEADER) throw new FormatError(`an extended header of the tar file has ${size} bytes`);
  const padded = await readBytes(stream, roundUp(size, TAR_BLOCK), "an extended header of the tar file");
  return padded.subarray(0, size);
}

/** Each is `LENGTH KEY=VALUE` and a line feed, and the length counts all of that. */
function paxRecords(bytes: Buffer): PaxRecords {
  const records: [string, string][] = [];
  for (let at = 0; at < bytes.length && bytes[at] !== 0; ) {
    const space = bytes.indexOf(" ", at);
    const equals = bytes.indexOf("=", at);
    const end = at + Number(bytes.toString("latin1", at, space));
    const isInOrder = at < space && space < equals && equals < end;
    if (!isInOrder || bytes[end - 1] !== NEWLINE) throw new FormatError("a pax record of the tar file is damaged");
    records.push([bytes.toString("utf8", space + 1, equals), bytes.toString("utf8", equals + 1, end - 1)]);
    at = end;
  }
  return records;
}

interface TarMember {
  readonly block: Buffer;
  readonly header: TarHeader;
  readonly records: PaxRecords;
}

async function* readMember(
  stream: Stream,
  { block, header, records }: TarMember,
  budget: Budget,
): AsyncGenerator<ArchiveEntry> {
  const stated = new Map(records);
  const name = stated.get("GNU.sparse.name") || stated.get("path") || header.name;
  const size = checkedSize(Number(stated.get("size") || header.size));
  const gnuMap = header.typeflag === TYPE.SPARSE ? await gnuSparseMap(stream, block) : undefined;
  stream.expect(size);
  const end = stream.position + size;
  const map = gnuMap ?? (await paxSparseMap(stream, records));
  // The oldest form has no type for a folder.
  const isFolder = name.endsWith("/") && size === 0;
  if (map) yield sparseEntry(stream, { name, map, storedSize: end - stream.position }, budget);
  else if (header.typeflag === TYPE.CONTINUED) yield { name, unpack: refuseContinued };
  else yield isFolder ? { kind: "folder", name } : entryAt(stream, name, size);
  await skipTo(stream, end, "a member of the tar file");
  // Some layers of container images lack the last member's padding.
  await stream.skip(roundUp(size, TAR_BLOCK) - size);
}

async function refuseContinued(): Promise<never> {
  throw new Unsupported("its start is in another volume");
}
