// Plans the seal of a module whose slot is in another file. Only the file that the user names is ever written.
import { existsSync } from "node:fs";
import { IncoreError } from "../../api/errors.ts";
import type { Finding } from "../../api/result.ts";
import { type Context, readConfig } from "../../examine/context.ts";
import type { Examination } from "../../examine/examination.ts";
import { examine } from "../../examine/index.ts";
import { sidecarOf, usesSidecar } from "../../schemes/module.ts";
import type { Located } from "../../walk/located.ts";
import type { Neighbour } from "../../walk/neighbours.ts";

export interface CompanionChange {
  readonly bytes: Buffer;
  /** As a result lists it. */
  readonly edit: { readonly what: string; readonly path: string; readonly fileOffset: number; readonly size: number };
  /** The module, examined with those bytes. */
  readonly after: Examination | undefined;
}

/** One that is not there yet is empty. */
export function companionToSeal(path: string | undefined): Neighbour | undefined {
  if (path === undefined) return undefined;
  return existsSync(path) ? readConfig(path) : { path, read: () => Buffer.alloc(0) };
}

/** Undefined unless the module has a companion that can be sealed. */
export function planCompanion(
  located: Located,
  { module, scheme, computed, status, findings }: Examination,
  context: Context,
): { findings: Finding[]; companion?: CompanionChange } | undefined {
  const sidecar = sidecarOf(module);
  if (!computed || !sidecar?.writer) return undefined;
  const { path, writer } = sidecar;
  const bytes = writer.rewrite(computed);
  const isRight = (status === "match" && findings.length === 0) || context.config?.read()?.equals(bytes);
  if (isRight) return { findings: [] };
  const [after] = examine(located, { ...context, scheme, config: { path, read: () => bytes } });
  const edit = { what: "fingerprint", path, fileOffset: 0, size: bytes.length };
  return { findings: [writer.caveat], companion: { bytes, edit, after } };
}

/** A hook that passes over other files may name the config for every one. */
export function checkCompanionWanted(
  path: string,
  examinations: readonly Examination[],
  { config, ifPresent }: { readonly config?: string | undefined; readonly ifPresent?: boolean | undefined },
): void {
  if (config === undefined || ifPresent) return;
  if (examinations.some(({ module }) => !module?.recipe || usesSidecar(module))) return;
  throw new IncoreError("usage", `${path} keeps its value in itself, and reads no config; leave out --config`);
}
