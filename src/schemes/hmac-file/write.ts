// What `incore embed --sidecar` writes: each file that a binary's self-test reads, at the path where it looks. A file
// that is there is updated where it is, so the link from a soname's `.hmac` file keeps working.
import { posix } from "node:path";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import type { FileTree, TreeFile, TreePath } from "../../walk/tree/file-tree.ts";
import type { BinaryFacts, SidecarWrite } from "../module.ts";
import { type Checker, findChecked, hmacFor } from "./checked-libraries.ts";
import { FORMS } from "./digest-file.ts";
import { formatList, GnutlsList } from "./gnutls-list.ts";
import { installedKernelPath } from "./kernel.ts";
import { besidePaths, existing, FIPSCHECK, libraryFolderPaths, loadedPaths, ownSidecars } from "./locations.ts";
import { ANY_SIZE, DIGEST_SIZES, hmacOf, type RecordedValue, readOwnValue } from "./recorded-value.ts";

const digestLine = (digest: Buffer) => Buffer.from(`${digest.toString("hex")}\n`);

/** The first of the paths that exists, or else the first. */
function targetOf(tree: FileTree, paths: readonly string[]): string {
  return existing(tree, paths)[0]?.path ?? paths[0] ?? "";
}

export function writesForKernel({ tree, path }: TreePath, digest: Buffer): SidecarWrite[] {
  const line = `${digest.toString("hex")}  ${installedKernelPath(tree.hostPathOf(path) ?? path)}\n`;
  return [{ path: targetOf(tree, besidePaths(path).dotted), bytes: Buffer.from(line) }];
}

/** `sought` are the paths at which the binary looks for its own digest. */
export function writesForChecker(
  checker: Checker,
  sought: readonly string[],
  digest: Buffer,
): SidecarWrite[] | Finding {
  const { place, test } = checker;
  const path = targetOf(place.tree, sought);
  if (test.form === "list") return listWrite(checker, path, digest);
  const others = test.alsoChecks.flatMap((name) => {
    const library = findChecked(checker, name);
    if (!library) return [];
    const target = targetOf(place.tree, test.sidecarPaths(library.path));
    const old = place.tree.file(target);
    const oldSize = old && !test.key ? readOwnValue(old, FORMS.firstWord, ANY_SIZE).digest?.length : undefined;
    const itsDigest = library.file.use((source) => hmacOf(source, hmacFor(test, oldSize ?? DIGEST_SIZES.sha256)));
    return itsDigest ? { path: target, bytes: digestLine(itsDigest) } : [];
  });
  return [{ path, bytes: digestLine(digest) }, ...others];
}

/**
 * A library that is not at hand keeps its old entry. Each path is the one by which the loader opens the library on the
 * target. Without a root that is not known, so an old path is kept, or else the path on this machine is taken.
 */
function listWrite(checker: Checker, path: string, ownDigest: Buffer): SidecarWrite[] | Finding {
  const { place, test, name: soname } = checker;
  const { tree } = place;
  const old = readList(tree.file(path));
  const entries = [];
  for (const name of [soname, ...test.alsoChecks]) {
    const library = findChecked(checker, name);
    const oldEntry = old?.entry(name);
    const found = library?.file.use((source) => hmacOf(source, hmacFor(test, DIGEST_SIZES.sha256)));
    const digest =
      name === soname ? ownDigest : (found ?? (oldEntry && "digest" in oldEntry ? oldEntry.digest : undefined));
    if (!digest) {
      return finding("checked-file-fails", `its self-test also hashes ${name}, which cannot be found`, {
        effect: "the list cannot be written without that library's digest",
        remedy: "give --root the target's root folder, or put the library beside this one",
      });
    }
    const inTree = library?.path ?? posix.join(posix.dirname(place.path), name);
    const onTarget = tree.scope === "system" ? inTree : (old?.pathOf(name)?.value ?? tree.hostPathOf(inTree));
    entries.push({ soname: name, path: onTarget ?? inTree, digest });
  }
  return [{ path, bytes: formatList(entries) }];
}

function readList(file: TreeFile | undefined): GnutlsList | undefined {
  const bytes = file?.readSmall();
  const list = bytes && GnutlsList.read(bytes);
  return list instanceof GnutlsList ? list : undefined;
}

/** For a binary that another module checks: every file and list that has its digest, or else a new file. */
export function writesForOther(
  place: TreePath,
  facts: BinaryFacts,
  digest: Buffer,
  listed: readonly RecordedValue[],
): SidecarWrite[] {
  const [loaded = place.path] = loadedPaths(place, facts.soname);
  const lists = listed.flatMap(({ file }) => {
    const bytes = readList(file)?.withDigest(posix.basename(loaded), digest);
    return bytes ? { path: file.path, bytes } : [];
  });
  const paths = ownSidecars(place, facts).map(({ path }) => path);
  if (paths.length === 0 && lists.length === 0) {
    const inLibraryFolder = facts.isProgram ? libraryFolderPaths(place, facts, FIPSCHECK) : [];
    paths.push(targetOf(place.tree, [...inLibraryFolder, ...besidePaths(loaded).dotted]));
  }
  return [...lists, ...paths.map((path) => ({ path, bytes: digestLine(digest) }))];
}
