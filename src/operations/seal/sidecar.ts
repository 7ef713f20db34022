// Plans the seal of a module whose expected value is in a sidecar file. No sidecar is written unless the user asks:
// `--config` names the fipsmodule.cnf of an OpenSSL 3 provider, and `--sidecar` stands for the `.hmac` files at the
// paths where the module's self-test looks for them.
import { existsSync, realpathSync } from "node:fs";
import { basename, dirname, isAbsolute, join, posix, relative, sep } from "node:path";
import { IncoreError } from "../../api/errors.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { type Context, readConfig } from "../../examine/context.ts";
import type { Examination } from "../../examine/examination.ts";
import { examine } from "../../examine/index.ts";
import { reading } from "../../io/read-file.ts";
import { sidecarOf, usesSidecar } from "../../schemes/module.ts";
import type { Located } from "../../walk/located.ts";
import { besideFile, folderTree } from "../../walk/tree/disk.ts";
import { alone, type FileInTree, type TreePath } from "../../walk/tree/file-tree.ts";
import { fileInMemory } from "../../walk/tree/nodes.ts";

export interface SidecarOptions {
  readonly config?: string | undefined;
  readonly sidecar?: boolean | undefined;
  readonly root?: string | undefined;
  readonly ifPresent?: boolean | undefined;
}

/** New contents for a file on disk. */
export interface FileWrite {
  readonly path: string;
  readonly bytes: Buffer;
}

export interface SidecarPlan {
  /** Empty if all is as it should be. Undefined if the files cannot be made, and `findings` then says why. */
  readonly writes: readonly FileWrite[] | undefined;
  readonly findings: readonly Finding[];
  /** The module, examined as if the files were written. Its findings count, and not those from before. */
  readonly after: Examination;
}

/** A config that does not exist yet is treated as an empty one. */
export function configToSeal(path: string | undefined): FileInTree | undefined {
  if (path === undefined) return undefined;
  return existsSync(path) ? readConfig(path) : readConfig(path, Buffer.alloc(0));
}

/** The files around the binary count only with `--sidecar`: those of its folder, or with `--root` all below that. */
export function placeToSeal(path: string, { sidecar, root }: SidecarOptions): TreePath {
  if (!sidecar && root !== undefined) throw new IncoreError("usage", "--root goes with --sidecar; give both");
  if (!sidecar) return alone(path);
  if (root === undefined) return besideFile(path);
  const [realRoot, realFolder] = [root, dirname(path)].map((folder) => reading(folder, () => realpathSync(folder)));
  const below = relative(realRoot ?? root, join(realFolder ?? "", basename(path)));
  if (below.split(sep)[0] === ".." || isAbsolute(below)) {
    throw new IncoreError("usage", `${path} is not in ${root}; give --root the folder that is / on the target`);
  }
  return { tree: folderTree(root), path: `/${below.replaceAll(sep, "/")}` };
}

/** Undefined unless the module has a sidecar that the user asked to have written. */
export function planSidecar(
  located: Located,
  examination: Examination,
  context: Context,
  place: TreePath,
  options: SidecarOptions,
): SidecarPlan | undefined {
  const again = { ...context, scheme: examination.scheme };
  if (options.sidecar && examination.module?.sidecarWrites) return planFilesInTree(located, examination, again, place);
  return planConfig(located, examination, again, place);
}

function planConfig(located: Located, before: Examination, context: Context, place: TreePath): SidecarPlan | undefined {
  const { module, computed, status } = before;
  const sidecar = sidecarOf(module);
  if (!context.config || !computed || !sidecar?.writer) return undefined;
  if (status === "match") return { writes: [], findings: [], after: before };
  const { path, writer } = sidecar;
  const bytes = writer.rewrite(computed);
  if ("code" in bytes) return { writes: undefined, findings: [bytes], after: before };
  const [after = before] = examine(located, { ...context, config: readConfig(path, bytes) }, place);
  if (after.status !== "match") return { writes: undefined, findings: [], after };
  return { writes: [{ path, bytes }], findings: [writer.caveat], after };
}

function planFilesInTree(located: Located, before: Examination, context: Context, place: TreePath): SidecarPlan {
  const { tree } = place;
  const refused = (why: Finding) => ({ writes: undefined, findings: [why], after: { ...before, findings: [] } });
  const wanted = before.module?.sidecarWrites?.() ?? [];
  if ("code" in wanted) return refused(wanted);
  const changed = wanted.filter(({ path, bytes }) => !tree.file(path)?.readSmall()?.equals(bytes));
  const writes = [];
  for (const { path, bytes } of changed) {
    const onDisk = tree.diskPathOf(path);
    if (onDisk === undefined) return refused(leavesTree(path));
    writes.push({ path: onDisk, bytes, inTree: path });
  }
  const written = tree.withFiles(
    writes.map(({ path, bytes, inTree }) => ({ path: inTree, node: fileInMemory(path, bytes) })),
  );
  const [after = before] = examine(located, context, { ...place, tree: written });
  return { writes, findings: [], after };
}

function leavesTree(path: string): Finding {
  return finding("no-companion", `${posix.basename(path)} is a link that loops, or that leads out of its folder`, {
    effect: "it is not followed, since it could lead to a file of this machine",
    remedy: "give --root the folder that is / on the target, or remove the link",
  });
}

/**
 * Rejects `--config` or `--sidecar` for a binary whose modules read no sidecar. With `--if-present` they are allowed,
 * since a build hook may pass the same options for every file.
 */
export function checkSidecarIsUsed(
  path: string,
  examinations: readonly Examination[],
  { config, sidecar, ifPresent }: SidecarOptions,
): void {
  if ((config === undefined && !sidecar) || ifPresent) return;
  if (examinations.some(({ module }) => !module?.recipe || usesSidecar(module))) return;
  const advice = sidecar
    ? "; seal it without --sidecar, and if it also needs a .hmac file, then add --sidecar --scheme hmac-file"
    : ", and reads no config; leave out --config";
  throw new IncoreError("usage", `${path} holds its own fingerprint${advice}`);
}
