// Turns one task (see tasks.ts) into entries for the report, one for each file or member. Entries are plain data, so
// that a worker thread can send them to the main thread.
import type { ByteSource } from "../../../formats/source.ts";
import type { VerifyOptions } from "../../api/options.ts";
import type { Problem, Result, Unopened } from "../../api/result.ts";
import { verdictFindings } from "../../examine/checks/embedded-value.ts";
import { type Context, contextFor } from "../../examine/context.ts";
import { layoutOf, toResult } from "../../examine/describe.ts";
import { readError } from "../../io/causes.ts";
import { hashSource } from "../../schemes/digest.ts";
import { type LinkedFile, linkedFile } from "../binding/linked-file.ts";
import { noModuleSliceResult, slicesWithoutModule } from "../slices-without-module.ts";
import type { Trust } from "../trust.ts";
import { describeUnopened } from "../unopened.ts";
import { type ExaminedBinary, type ExaminedItem, examinedItems, isNamedBy } from "./examined-items.ts";
import type { Task } from "./tasks.ts";

export interface ScanOptions extends VerifyOptions {
  readonly withLayout?: boolean | undefined;
  /**
   * There is only one input. If it is a binary, no other file can be loaded with it, and the binding check is skipped.
   */
  readonly isAlone?: boolean | undefined;
}

/** What all the files of one scan are examined with. Each thread builds its own from the options. */
export interface ScanContext {
  readonly options: ScanOptions;
  readonly context: Context;
  readonly trust: Trust;
}

export type ScanEntry = {
  readonly path: string;
  /** Whether the user gave this very path, and not a folder or a container that holds it. */
  readonly isNamed: boolean;
  /** Set if this entry stands for a run of files that are counted but not listed. */
  count?: number;
} & (
  | ({ readonly kind: "binary"; readonly results: readonly Result[]; readonly linked: LinkedFile | undefined } & Pick<
      ExaminedBinary,
      "before"
    >)
  /** The slices of a universal static library that lack the module. */
  | { readonly kind: "slices"; readonly results: readonly Result[] }
  | { readonly kind: "other" | "skipped" }
  | { readonly kind: "unopened"; readonly unopened: Unopened }
  | { readonly kind: "problem"; readonly problem: Problem }
);

/** The paths, so far in one task, of the binaries that hold a module and of the files that could not be read. */
interface PathsSeen {
  readonly modules: string[];
  readonly unread: string[];
}

const digests = new WeakMap<ByteSource, string>();

export function sha256Of(source: ByteSource): string {
  const digest = digests.get(source) ?? hashSource(source, "sha256").toString("hex");
  digests.set(source, digest);
  return digest;
}

export async function prepareScan(options: ScanOptions): Promise<ScanContext> {
  return { options, context: contextFor(options, true), trust: await trustFor(options) };
}

async function trustFor(options: VerifyOptions): Promise<Trust> {
  const { trust } = options;
  if (trust === undefined) return (result) => result;
  const { readTrust } = await import("../trust.ts");
  return readTrust(typeof trust === "string" || trust instanceof Uint8Array ? [trust] : trust, options);
}

export async function* entriesOf(task: Task, scan: ScanContext): AsyncGenerator<ScanEntry> {
  const seen: PathsSeen = { modules: [], unread: [] };
  for await (const item of examinedItems(task, scan.context)) {
    const entry = entryOrProblem(item, isNamedBy(task, item.path), scan, seen);
    if (entry.kind === "problem") seen.unread.push(entry.path);
    if (entry.kind === "binary" && entry.results.some(({ scheme }) => scheme !== null)) seen.modules.push(entry.path);
    yield entry;
  }
}

function entryOrProblem(item: ExaminedItem, isNamed: boolean, scan: ScanContext, seen: PathsSeen): ScanEntry {
  const { path } = item;
  try {
    return entryOf(item, isNamed, scan, seen);
  } catch (error) {
    return entryOf({ kind: "problem", path, error: readError(path, error) }, isNamed, scan, seen);
  }
}

function entryOf(item: ExaminedItem, isNamed: boolean, scan: ScanContext, { modules, unread }: PathsSeen): ScanEntry {
  const { path } = item;
  switch (item.kind) {
    case "binary":
      return binaryEntry(item, isNamed, scan);
    case "universal": {
      const results = slicesWithoutModule(path, item.slices, modules, unread).map((slice) => ({
        ...noModuleSliceResult(path, slice),
        sha256: sha256Of(slice.source),
        containerSha256: sha256Of(item.outer),
      }));
      return { kind: "slices", path, isNamed, results };
    }
    case "unopened":
      return { kind: "unopened", path, isNamed, unopened: describeUnopened(item) };
    case "problem":
      return { kind: "problem", path, isNamed, problem: { path, code: item.error.code, message: item.error.message } };
    default:
      return { kind: item.kind, path, isNamed };
  }
}

/** A binary without a module is listed only if it was named itself. */
function binaryEntry(item: ExaminedBinary, isNamed: boolean, { context, trust, options }: ScanContext): ScanEntry {
  const { path, file, outer, examinations, before } = item;
  context.checkMapUsed(path);
  const isListed = isNamed || examinations.some(({ module }) => module);
  const results = (isListed ? examinations : []).map((examination) => {
    const located = { path, file, image: examination.image };
    return {
      ...trust(toResult(located, examination, verdictFindings(examination)), examination),
      sha256: sha256Of(file),
      ...(outer !== file && { containerSha256: sha256Of(outer) }),
      ...(options.withLayout && { layout: layoutOf(located) }),
    };
  });
  const mayLoadWithOthers = !before && !(isNamed && options.isAlone);
  const linked = mayLoadWithOthers ? linkedFile(path, examinations, results) : undefined;
  return { kind: "binary", path, isNamed, results, linked, ...(before && { before }) };
}
