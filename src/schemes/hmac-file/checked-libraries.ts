// The other libraries that a self-test hashes: libssl for Red Hat's libcrypto, and nettle, hogweed and GMP for GnuTLS.
// The module fails if one of them is missing or changed, or has no digest where the test looks for it.
//
// A library that is not there is an error only in a whole system. A package gets it from another package, and around a
// file that was named by itself we do not look further than its folder.
import { posix } from "node:path";
import type { Image } from "../../../formats/image.ts";
import { readContents } from "../../../formats/index.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import type { FileTree, TreeFile, TreePath } from "../../walk/tree/file-tree.ts";
import { findLibrary, type Library } from "../../walk/tree/libraries.ts";
import { STRING_KEYS } from "../keys.ts";
import type { Setting } from "./gnutls-list.ts";
import { existing } from "./locations.ts";
import {
  ANY_SIZE,
  DIGEST_SIZES,
  describeRejection,
  type Hmac,
  hmacOf,
  type RecordedValue,
  readListedValue,
  readOwnValue,
} from "./recorded-value.ts";
import { HMACCALC_KEY, type SelfTest } from "./self-tests.ts";

/** A binary that has a self-test. */
export interface Checker {
  readonly image: Image;
  readonly place: TreePath;
  readonly test: SelfTest;
  /** Its soname, or if it has none its file's name. */
  readonly name: string;
}

/** The digest of the library `soname` in `file`, as this self-test reads it. */
export function readAs(
  { test, name }: Checker,
  file: TreeFile,
  soname: string,
  sizes: readonly number[],
): RecordedValue {
  return test.form === "list"
    ? readListedValue(file, soname, [name, ...test.alsoChecks])
    : readOwnValue(file, test.form, sizes);
}

export function findChecked({ image, place, test }: Checker, soname: string): Library | undefined {
  const fits = (file: TreeFile) => !isForOtherCpu(file, image);
  if (!test.looksBeside) {
    return findLibrary({ from: place, name: soname, searchPath: image.linkage()?.searchPath() ?? [], fits });
  }
  const path = posix.join(posix.dirname(place.path), soname);
  const file = place.tree.file(path);
  return file && { file, path, isInstalled: false };
}

function isForOtherCpu(file: TreeFile, { arch, pointerSize }: Image): boolean {
  const isOther = file.use((source) => {
    const contents = readContents(source);
    return (
      contents.kind === "images" && !contents.images.some((it) => it.arch === arch && it.pointerSize === pointerSize)
    );
  });
  return isOther === true;
}

/** libkcapi 1.2 is checked with SHA-256 and later ones with SHA-512, so for it the digest's size decides. */
export function hmacFor({ key }: SelfTest, size: number): Hmac {
  if (size === DIGEST_SIZES.sha512) return { algorithm: "sha512", key: HMACCALC_KEY };
  return { algorithm: "sha256", key: key ?? STRING_KEYS[0] ?? Buffer.alloc(0) };
}

/** `list` is GnuTLS's list, if the test reads one. */
export function checkLibraries(checker: Checker, list: TreeFile | undefined): Finding[] {
  const findings = checker.test.alsoChecks.map((soname) => [soname, checkLibrary(checker, soname, list)] as const);
  const absent = findings.filter(([, found]) => found === "absent").map(([soname]) => soname);
  const errors = findings.flatMap(([, found]) => (found === "absent" ? [] : found));
  if (absent.length === 0) return errors;
  return [...errors, notChecked(`its self-test also hashes ${absent.join(", ")}, which did not come with it`)];
}

function checkLibrary(checker: Checker, soname: string, list: TreeFile | undefined): Finding[] | "absent" {
  const { test, place } = checker;
  const fails = (why: string, more?: Partial<Finding>) => [
    finding("checked-file-fails", `its self-test also hashes ${soname}, ${why}`, more),
  ];
  const library = findChecked(checker, soname);
  const sought = library ? test.sidecarPaths(library.path) : [];
  const sidecar = list ?? existing(place.tree, sought)[0];
  const sizes = test.key ? [DIGEST_SIZES.sha256] : ANY_SIZE;
  const value = sidecar && readAs(checker, sidecar, soname, sizes);
  if (value && !value.digest) return fails(`but cannot use ${describeRejection(value.file, value.rejection)}`);
  if (!library) {
    if (place.tree.scope !== "system") return "absent";
    const remedy = `install ${soname} under that name; if this is only part of a system, verify the whole of it`;
    return fails(test.looksBeside ? "which is not in its folder" : "which the loader cannot find here", { remedy });
  }
  if (!value) return fails(`but ${describeMissing(place.tree, sought)}`);
  const digest = library.file.use((source) => hmacOf(source, hmacFor(test, value.digest.length)));
  if (!digest) return fails(`but ${library.file.shownPath} cannot be read`, { effect: "it cannot be shown to pass" });
  if (!digest.equals(value.digest)) {
    return fails(`and ${library.file.shownPath} does not have the digest in ${value.file.shownPath}`);
  }
  return test.checksPaths ? checkListedPath(place.tree, soname, library, value.file, value.path) : [];
}

/** Says why there is no file at any of these paths. */
export function describeMissing(tree: FileTree, paths: readonly string[]): string {
  const [first = ""] = paths;
  const name = posix.basename(first);
  const kinds = paths.map((path) => tree.lookUp(path).kind);
  if (kinds.includes("link-loop")) return `${name} is a symbolic link that leads back to itself`;
  if (kinds.includes("outside")) return `${name} is a link out of its folder, which is not followed`;
  return tree.scope === "single-file" ? `there is no ${name} for it` : `${first} is missing`;
}

/**
 * GnuTLS of 2022 compares the text of each listed path with the path by which the loader opened the library. The cases:
 * - The system's loader finds the library: the two must be the same text.
 * - The listed path leads to the library, from the tree's root or from a folder on the way to it: nothing is wrong.
 * - The tree is no more than the library's folder, so where that is installed is not known.
 * - Otherwise the library is in another place than the list says.
 */
export function checkListedPath(
  tree: FileTree,
  soname: string,
  library: Library,
  list: TreeFile,
  listed: Setting | undefined,
): Finding[] {
  const remedy =
    "install the libraries where the list says, or write the list again with `incore embed --sidecar --root`";
  const rejected = (cause: string) => [
    finding("rejected-sidecar", `GnuTLS does not accept ${describeRejection(list, { ...listed, cause })}`, { remedy }),
  ];
  if (!listed) return rejected(`it has no path for ${soname}`);
  const isThere = (path: string) => {
    const stated = tree.lookUpStated(path);
    return stated.kind === "file" && stated.file.path === library.file.path;
  };
  const elsewhere = (path: string) => `${soname} must be loaded as ${listed.value}, but it is at ${path}`;
  if (library.isInstalled && tree.file("/etc/ld.so.cache")) {
    return listed.value === library.path ? [] : rejected(elsewhere(library.path));
  }
  // A package has no link from /lib64 to /usr/lib64, and a root file system may lie in a folder of its archive.
  const roots = Array.from(library.path.matchAll(/\//g), ({ index }) => library.path.slice(0, index));
  if (roots.some((root) => isThere(root + listed.value))) return [];
  if (roots.length > 1) return rejected(elsewhere(library.path));
  return [notChecked(`its self-test passes only if ${soname} is installed as ${listed.value}`)];
}

function notChecked(message: string): Finding {
  return finding("file-not-checked", message);
}
