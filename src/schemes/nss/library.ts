// Judges one NSS library by the `.chk` file beside it, and makes a new one.
import { posix } from "node:path";
import type { ByteSource } from "../../../formats/source.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import type { TreeFile, TreePath } from "../../walk/tree/file-tree.ts";
import { hashSource } from "../digest.ts";
import { describeMissing } from "../hmac-file/checked-libraries.ts";
import type { Recipe, Sidecar, SidecarWrite } from "../module.ts";
import { type CheckFile, makeCheckFile, readCheckFile } from "./check-file.ts";
import { isValidFor } from "./dsa.ts";

export const SUFFIX = ".chk";
const LIBRARY_SUFFIX = /\.(so|dylib|dll)$/;
/** The minor number of the first release that reads the HMAC form: 3.88. */
const FIRST_WITH_HMAC = 88;

export interface NssLibrary {
  readonly place: TreePath;
  readonly file: ByteSource;
  /** Such as `3.87.1`. That of the NSS that checks it, if known. */
  readonly version: string | undefined;
}

export interface Judgement {
  /** Undefined if there is no `.chk` file that can be used. A finding then says why. */
  readonly check: { readonly hash: Omit<Recipe, "parts">; readonly sidecar: Sidecar } | undefined;
  readonly passes: boolean;
  readonly findings: readonly Finding[];
}

export function checkFilePath(path: string): string {
  return path.replace(LIBRARY_SUFFIX, "") + SUFFIX;
}

export function checkFileOf({ tree, path }: TreePath): TreeFile | undefined {
  return tree.file(checkFilePath(path));
}

function readsHmac(version: string | undefined): boolean | undefined {
  return version === undefined ? undefined : Number(version.split(".")[1]) >= FIRST_WITH_HMAC;
}

/**
 * Which form a build takes is not written in it, and the version does not always tell:
 * - A release before 3.88 refuses the HMAC form, but Red Hat patched that into older ones. A right HMAC is therefore
 *   undetermined there. A wrong one fails either way.
 * - A later release takes both forms, unless it was built with NSS_STRICT_INTEGRITY. The DSA form gets a warning there.
 */
export function judgeLibrary({ place, file, version }: NssLibrary): Judgement {
  const unusable = (why: Finding) => ({ check: undefined, passes: false, findings: [why] });
  const sidecar = checkFileOf(place);
  const bytes = sidecar?.readSmall();
  if (!sidecar) return unusable(missing(place));
  const path = sidecar.shownPath;
  if (!bytes) return unusable(finding("no-companion", `${path} cannot be read, or is far too large`));

  const read = readCheckFile(bytes);
  if (read.form === "damaged")
    return unusable(finding("rejected-sidecar", `NSS does not accept ${path}: ${read.cause}`));
  if (read.form === "unknown") return unusable(unknownForm(`the form of ${path} is not known: ${read.cause}`));
  const { algorithm } = read;
  const passes = holds(read, file);
  if (read.form === "dsa") {
    const check = { hash: { algorithm }, sidecar: { path, embedded: read.signature.rs, isValidSignature: passes } };
    return { check, passes, findings: readsHmac(version) ? [mayRefuseDsa(path)] : [] };
  }
  if (passes && readsHmac(version) === false) {
    const message = `${path} holds the right HMAC, but NSS ${version} reads that form only if its vendor patched it in`;
    return unusable(unknownForm(message));
  }
  return { check: { hash: { algorithm, key: read.key }, sidecar: { path, embedded: read.mac } }, passes, findings: [] };
}

function holds(read: CheckFile, file: ByteSource): boolean {
  if (read.form === "dsa") return isValidFor(file, read.algorithm, read.signature);
  return read.form === "hmac" && hashSource(file, read.algorithm, read.key).equals(read.mac);
}

/** Nothing for a library that passes, since each new file has a new key. */
export function writesForLibrary(library: NssLibrary): SidecarWrite[] {
  if (judgeLibrary(library).passes) return [];
  const { place, file, version } = library;
  const old = checkFileOf(place)?.readSmall();
  const takesHmac = readsHmac(version) ?? (old !== undefined && readCheckFile(old).form === "hmac");
  return [{ path: checkFilePath(place.path), bytes: makeCheckFile(file, takesHmac ? "hmac" : "dsa") }];
}

function missing({ tree, path }: TreePath): Finding {
  const why = describeMissing(tree, [checkFilePath(path)]);
  return finding("no-companion", `${posix.basename(path)} is checked against a ${SUFFIX} file, but ${why}`, {
    effect: "without that file, NSS does not enter FIPS mode",
    remedy: "reinstall the file from its package, or write it with `incore embed --sidecar`",
  });
}

function unknownForm(message: string): Finding {
  return finding("unknown-rule", message, {
    effect: "this tool cannot tell whether NSS accepts it",
    remedy: "run `modutil -fips true` on the target; if that fails, write the file again with `incore embed --sidecar`",
  });
}

function mayRefuseDsa(path: string): Finding {
  return finding("unusual-sidecar", `${path} holds a DSA signature, though this release of NSS uses an HMAC`, {
    effect: "a build with NSS_STRICT_INTEGRITY refuses it, and the library does not show whether it is one",
    remedy: "delete the file, and write a new one with `incore embed --sidecar`",
  });
}
