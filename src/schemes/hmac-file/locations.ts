// Where distributions put `.hmac` files:
//   usr/lib64/.libssl.so.1.1.hmac            beside the library, under the name by which it is loaded
//   usr/lib64/fipscheck/libgmp.so.10.hmac    in a folder beside it
//   usr/lib64/fipscheck/sshd.hmac            for a program, in the library folder of its own prefix and word size
//   usr/lib64/hmaccalc/sha512hmac.hmac       the same, with SHA-512
//   usr/lib64/.gnutls.hmac                   GnuTLS's list of several libraries, later .libgnutls.so.30.hmac
import { posix } from "node:path";
import type { FileTree, TreeFile, TreePath } from "../../walk/tree/file-tree.ts";
import type { BinaryFacts } from "../module.ts";

export const SUFFIX = ".hmac";
export const FIPSCHECK = "fipscheck";
export const HMACCALC = "hmaccalc";
const SUBFOLDERS = [FIPSCHECK, HMACCALC];
const LIST_NAME = /^\.(gnutls|libgnutls\.so[\d.]*)\.hmac$/;
/** The prefix of a program's path, such as /usr or /opt/app. */
const PREFIX = /^(.*?)\/(?:s?bin|libexec)\//;

export function besidePaths(path: string): { dotted: string[]; inSubfolders: string[] } {
  const [folder, name] = [posix.dirname(path), posix.basename(path)];
  return {
    dotted: [posix.join(folder, `.${name}${SUFFIX}`)],
    inSubfolders: SUBFOLDERS.map((subfolder) => posix.join(folder, subfolder, name + SUFFIX)),
  };
}

/**
 * The paths of a program's `.hmac` file in `subfolder` of the library folder. Where a system has both `lib` and
 * `lib64`, each holds the files of its own word size under the same names.
 */
export function libraryFolderPaths(
  { tree, path }: TreePath,
  { pointerSize }: BinaryFacts,
  subfolder: string,
): string[] {
  const prefix = PREFIX.exec(path)?.[1];
  if (prefix === undefined) return [];
  return (prefix === "" ? ["/usr", ""] : [prefix]).map((each) => {
    const isIn64 = pointerSize === 8 && tree.lookUp(`${each}/lib64`).kind === "folder";
    return `${each}/${isIn64 ? "lib64" : "lib"}/${subfolder}/${posix.basename(path)}${SUFFIX}`;
  });
}

/**
 * The paths by which a binary may be opened. The loader opens a library by its soname, so if the link of that name is
 * there, that is the one path. If the name leads to another file, this is an old copy that only its own name reaches.
 */
export function loadedPaths({ tree, path }: TreePath, soname: string | undefined): string[] {
  if (soname === undefined || soname.includes("/")) return [path];
  const bySoname = posix.join(posix.dirname(path), soname);
  const target = tree.file(bySoname);
  if (!target) return [bySoname, path];
  return isSameFile(target, tree.file(path)) ? [bySoname] : [path];
}

/** Links share a file, but an archive without links holds a copy under each name, and each copy has its own result. */
function isSameFile(a: TreeFile, b: TreeFile | undefined): boolean {
  return a.path === b?.path || (a.node.inode() ?? a) === b?.node.inode();
}

/** The `.hmac` files that hold only this binary's digest, whoever may read them. The likeliest comes first. */
export function ownSidecars(place: TreePath, facts: BinaryFacts): TreeFile[] {
  const { tree, path } = place;
  const names = sidecarsNear(place).length > 0 ? [...loadedPaths(place, facts.soname), path] : [];
  const beside = names.flatMap((each) => {
    const { dotted, inSubfolders } = besidePaths(each);
    const dottedInSubfolder = posix.join(posix.dirname(each), FIPSCHECK, `.${posix.basename(each)}${SUFFIX}`);
    return [...dotted, ...inSubfolders, each + SUFFIX, dottedInSubfolder];
  });
  const inLibraryFolder = facts.isProgram ? SUBFOLDERS.flatMap((each) => libraryFolderPaths(place, facts, each)) : [];
  return existing(tree, [...inLibraryFolder, ...beside]);
}

/** The files near a library that have the name of GnuTLS's list. */
export function listsNear(place: TreePath): TreeFile[] {
  return existing(
    place.tree,
    sidecarsNear(place).filter((path) => LIST_NAME.test(posix.basename(path))),
  );
}

/** Each file once, though links may give it several of the paths. */
export function existing(tree: FileTree, paths: readonly string[]): TreeFile[] {
  const files = paths.flatMap((path) => tree.file(path) ?? []);
  return files.filter((file, index) => files.findIndex(({ path }) => path === file.path) === index);
}

const nearByFolder = new WeakMap<FileTree, Map<string, string[]>>();

/** All `.hmac` files in a binary's folder and its subfolders. Most folders have none, and are then listed only once. */
function sidecarsNear({ tree, path }: TreePath): string[] {
  const folder = posix.dirname(path);
  const known = nearByFolder.get(tree) ?? new Map<string, string[]>();
  const paths =
    known.get(folder) ??
    ["", ...SUBFOLDERS].flatMap((subfolder) => {
      const names = tree.list(posix.join(folder, subfolder)).filter((name) => name.endsWith(SUFFIX));
      return names.map((name) => posix.join(folder, subfolder, name));
    });
  nearByFolder.set(tree, known.set(folder, paths));
  return paths;
}
