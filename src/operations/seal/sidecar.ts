// Plans the seal of a module whose expected value is in a sidecar file: the fipsmodule.cnf of an OpenSSL 3 provider.
// Only the sidecar that the user names with `--config` is ever written, never one that was found by searching.
import { existsSync } from "node:fs";
import { IncoreError } from "../../api/errors.ts";
import type { Finding } from "../../api/result.ts";
import { type Context, readConfig } from "../../examine/context.ts";
import type { Examination } from "../../examine/examination.ts";
import { examine } from "../../examine/index.ts";
import { sidecarOf, usesSidecar } from "../../schemes/module.ts";
import type { Located } from "../../walk/located.ts";
import type { SidecarFile } from "../../walk/sidecars.ts";

export interface SidecarChange {
  readonly bytes: Buffer;
  /** The entry for the result's `seal.edits`. */
  readonly edit: { readonly what: string; readonly path: string; readonly fileOffset: number; readonly size: number };
  /** The module, examined with those bytes. */
  readonly after: Examination | undefined;
}

/** A sidecar that does not exist yet is treated as an empty one. */
export function sidecarToSeal(path: string | undefined): SidecarFile | undefined {
  if (path === undefined) return undefined;
  return existsSync(path) ? readConfig(path) : { path, read: () => Buffer.alloc(0) };
}

/**
 * Undefined unless the module has a sidecar that this tool can write. The result has no `change` if the sidecar is
 * already right.
 */
export function planSidecar(
  located: Located,
  { module, scheme, computed, status, findings }: Examination,
  context: Context,
): { findings: Finding[]; change?: SidecarChange } | undefined {
  const sidecar = sidecarOf(module);
  if (!computed || !sidecar?.writer) return undefined;
  const { path, writer } = sidecar;
  const bytes = writer.rewrite(computed);
  const isUpToDate = (status === "match" && findings.length === 0) || context.config?.read()?.equals(bytes);
  if (isUpToDate) return { findings: [] };
  const [after] = examine(located, { ...context, scheme, config: { path, read: () => bytes } });
  const edit = { what: "fingerprint", path, fileOffset: 0, size: bytes.length };
  return { findings: [writer.caveat], change: { bytes, edit, after } };
}

/**
 * Rejects `--config` for a binary whose modules read no sidecar. With `--if-present` it is allowed, since a build hook
 * may pass the same options for every file.
 */
export function checkConfigIsUsed(
  path: string,
  examinations: readonly Examination[],
  { config, ifPresent }: { readonly config?: string | undefined; readonly ifPresent?: boolean | undefined },
): void {
  if (config === undefined || ifPresent) return;
  if (examinations.some(({ module }) => !module?.recipe || usesSidecar(module))) return;
  throw new IncoreError("usage", `${path} holds its own fingerprint, and reads no config; leave out --config`);
}
