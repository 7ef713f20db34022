// The inodes and directories of SquashFS 4, to a list of its files.
import { FormatError } from "../../../formats/format-error.ts";
import { LITTLE_ENDIAN_32, layout } from "../../../formats/layout.ts";
import { type BareEntry, MAX_LINK_TARGET } from "../container.ts";
import { type Budget, LIMITS } from "../limits.ts";
import { type Blocks, MetadataReader, WHAT } from "./blocks.ts";

const TYPE = { DIR: 1, REG: 2, SYMLINK: 3, LDIR: 8, LREG: 9, LSYMLINK: 10 } as const;
const struct = <const L extends Record<string, 2 | 4 | 8>>(fields: L) => layout(fields, LITTLE_ENDIAN_32);
const BASE_INODE = struct({ inode_type: 2, mode: 2, uid: 2, guid: 2, mtime: 4, inode_number: 4 });
const DIR_INODE = struct({ start_block: 4, nlink: 4, file_size: 2, offset: 2, parent_inode: 4 });
const LDIR_INODE = struct({ nlink: 4, file_size: 4, start_block: 4, parent_inode: 4, i_count: 2, offset: 2 });
const REG_INODE = struct({ start_block: 4, fragment: 4, offset: 4, file_size: 4 });
const LREG_INODE = struct({ start_block: 8, file_size: 8, sparse: 8, nlink: 4, fragment: 4, offset: 4, xattr: 4 });
const SYMLINK_INODE = struct({ nlink: 4, symlink_size: 4 });
const DIR_HEADER = struct({ count: 4, start_block: 4, inode_number: 4 });
const DIR_ENTRY = struct({ offset: 2, inode_number: 2, type: 2, size: 2 });
/** A directory's size counts "." and "..", which are not stored. */
const UNSTORED_SIZE = 3;
const MAX_NAME_LENGTH = 256;
const INVALID_FRAG = 0xffffffff;

export interface SquashfsFile {
  readonly name: string;
  readonly size: number;
  /** Where its blocks start in the image, and the list of their sizes. */
  readonly start: number;
  readonly blockList: MetadataReader;
  /** The block of fragments that has its last bytes, if one does, and where in that they start. */
  readonly fragment: number | undefined;
  readonly offset: number;
}

interface Child {
  readonly name: string;
  readonly block: number;
  readonly offset: number;
}

/** Depth first, by name. A file with hard links comes under its first name, and its other names are links to that. */
export async function* filesOf(blocks: Blocks, budget: Budget): AsyncGenerator<SquashfsFile | BareEntry> {
  const { root_block, root_offset, inode_table_start } = blocks.superblock;
  const waiting: Child[] = [{ name: "", block: root_block, offset: root_offset }];
  const firstNames = new Map<number, string>();
  for (let child = waiting.pop(); child; child = waiting.pop()) {
    const { name, block, offset } = child;
    const place = block * 0x10000 + offset;
    const target = firstNames.get(place);
    if (target !== undefined) {
      yield { kind: "hardlink", name, target };
      continue;
    }
    const table = new MetadataReader(blocks, inode_table_start + block, offset);
    const { inode_type: type } = await table.read(BASE_INODE);
    // Only an extended inode of a file can have links. A directory that comes twice would be a loop.
    if (type !== TYPE.REG) firstNames.set(place, name);
    if (type === TYPE.REG || type === TYPE.LREG) {
      const inode = await (type === TYPE.REG ? table.read(REG_INODE) : table.read(LREG_INODE));
      const fragment = inode.fragment === INVALID_FRAG ? undefined : inode.fragment;
      yield { name, size: inode.file_size, start: inode.start_block, blockList: table, fragment, offset: inode.offset };
    } else if (type === TYPE.DIR || type === TYPE.LDIR) {
      const inode = await (type === TYPE.DIR ? table.read(DIR_INODE) : table.read(LDIR_INODE));
      for (const each of (await childrenOf(blocks, inode, name, budget)).reverse()) waiting.push(each);
      yield { kind: "folder", name };
    } else if (name === "" || !isSpecial(type)) {
      throw new FormatError(`${WHAT} has an inode of type ${type} for "${name}"`);
    } else if (type === TYPE.SYMLINK || type === TYPE.LSYMLINK) {
      const { symlink_size } = await table.read(SYMLINK_INODE);
      yield { kind: "symlink", name, target: String(await table.bytes(Math.min(symlink_size, MAX_LINK_TARGET))) };
    } else {
      yield { kind: "special", name };
    }
  }
}

/** Links, devices, pipes and sockets, in their basic and extended forms. */
function isSpecial(type: number): boolean {
  return type > TYPE.REG && type <= 14;
}

interface Directory {
  readonly start_block: number;
  readonly offset: number;
  readonly file_size: number;
}

async function childrenOf(blocks: Blocks, directory: Directory, path: string, budget: Budget): Promise<Child[]> {
  const table = new MetadataReader(
    blocks,
    blocks.superblock.directory_table_start + directory.start_block,
    directory.offset,
  );
  const prefix = path === "" ? "" : `${path}/`.slice(0, LIMITS.name);
  const children: Child[] = [];
  for (let left = directory.file_size - UNSTORED_SIZE; left > 0; left -= DIR_HEADER.size) {
    // Both the count and a name's size are stored less one.
    const { count, start_block } = await table.read(DIR_HEADER);
    for (let index = 0; index <= count; index++) {
      const { offset, size } = await table.read(DIR_ENTRY);
      left -= DIR_ENTRY.size + size + 1;
      if (left < 0 || size >= MAX_NAME_LENGTH) throw new FormatError(`the directory "${path}" of ${WHAT} is damaged`);
      budget.addMembers(1);
      children.push({ name: prefix + (await table.bytes(size + 1)).toString(), block: start_block, offset });
    }
  }
  return children;
}
