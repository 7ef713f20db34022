// Turns one task (see tasks.ts) into entries for the report, one for each file or member. Entries are plain data, so
// that a worker thread can send them to the main thread.
import { basename } from "node:path";
import type { ByteSource } from "../../../formats/source.ts";
import { finding } from "../../api/findings.ts";
import type { VerifyOptions } from "../../api/options.ts";
import type { OtherCrypto, Problem, Result, Unopened } from "../../api/result.ts";
import { verdictFindings } from "../../examine/checks/embedded-value.ts";
import type { Context } from "../../examine/context.ts";
import { layoutOf, toResult, withFipsMode } from "../../examine/describe.ts";
import { readError } from "../../io/causes.ts";
import { hashSource } from "../../schemes/digest.ts";
import { SCHEMES, SIDECAR_NAMES } from "../../schemes/index.ts";
import { sidecarOf } from "../../schemes/module.ts";
import type { Catalog } from "../../walk/tree/catalog.ts";
import { isSpecialName } from "../../walk/tree/extraction.ts";
import { MAX_SMALL_FILE } from "../../walk/tree/file-tree.ts";
import { locationOf, type Member, splitPath } from "../../walk/tree/members.ts";
import { mayBeInLayer } from "../../walk/tree/surroundings.ts";
import { dependsOnBinding, type LinkedFile, linkedFile } from "../binding/linked-file.ts";
import type { FoundLibraries } from "../binding/load-order.ts";
import { noModuleSliceResult, slicesWithoutModule } from "../slices-without-module.ts";
import type { Trust } from "../trust.ts";
import { describeUnopened, describeUnterminated } from "../unopened.ts";
import { type ExaminedBinary, type ExaminedItem, type ExaminedJar, examinedItems } from "./examined-items.ts";
import { readingContext } from "./reading-context.ts";
import type { Task } from "./tasks.ts";
import { FolderTrees, isNamedBy } from "./walk-task.ts";

export interface ScanOptions extends VerifyOptions {
  readonly withLayout?: boolean | undefined;
  /** Also give each module's FIPS mode, and look for other cryptography. */
  readonly isAudit?: boolean | undefined;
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
  readonly trees: FolderTrees;
}

export type ScanEntry = {
  readonly path: string;
  /** Whether the user gave this very path, and not a folder or a container that holds it. */
  readonly isNamed: boolean;
  /** Set if this entry stands for a run of files that are counted but not listed. */
  count?: number;
} & (
  | ({
      readonly kind: "binary";
      readonly results: readonly Result[];
      readonly linked: LinkedFile | undefined;
      readonly otherCrypto?: readonly OtherCrypto[];
      /** The paths of the sidecar files that belong to its modules. */
      readonly sidecars?: readonly string[];
    } & Pick<ExaminedBinary, "before">)
  /** The slices of a universal static library that lack the module. */
  | { readonly kind: "slices"; readonly results: readonly Result[] }
  /** What the loader finds for the programs and libraries of an archive, by their paths. It stands for no file. */
  | { readonly kind: "libraries"; readonly found: readonly (readonly [string, FoundLibraries])[] }
  /** A jar, whose members have had their own entries. */
  | { readonly kind: "jar"; readonly results: readonly Result[]; readonly otherCrypto: readonly OtherCrypto[] }
  /** `sidecar` is a file that holds some binary's expected value, and `other` any other that is no binary. */
  | { readonly kind: "other" | "sidecar" | "skipped" }
  | { readonly kind: "unopened"; readonly unopened: Unopened }
  | { readonly kind: "problem"; readonly problem: Problem }
);

type FileItem = Exclude<ExaminedItem, { kind: "end" }>;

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

function fileDigests(file: ByteSource, outer: ByteSource): Pick<Result, "sha256" | "containerSha256"> {
  return { sha256: sha256Of(file), ...(outer !== file && { containerSha256: sha256Of(outer) }) };
}

export async function prepareScan(options: ScanOptions): Promise<ScanContext> {
  return {
    options,
    context: { ...(await readingContext(options)), detectsOtherCrypto: options.isAudit },
    trust: await trustFor(options),
    trees: new FolderTrees(),
  };
}

async function trustFor(options: VerifyOptions): Promise<Trust> {
  const { trust } = options;
  if (trust === undefined) return (result) => result;
  const { readTrust } = await import("../trust.ts");
  return readTrust(typeof trust === "string" || trust instanceof Uint8Array ? [trust] : trust, options);
}

export async function* entriesOf(task: Task, scan: ScanContext): AsyncGenerator<ScanEntry> {
  const seen: PathsSeen = { modules: [], unread: [] };
  const inLayers: { entry: ScanEntry; member: Member }[] = [];
  const linkedMembers = new Map<LinkedFile, Member>();
  for await (const item of examinedItems(task, scan.context, scan)) {
    if (item.kind === "end") {
      for (const { entry, member } of inLayers) yield await afterLaterLayers(entry, member, item.catalog);
      yield* await librariesEntry(linkedMembers, item.catalog);
      continue;
    }
    if (item.kind === "unterminated" && !scan.options.strict) continue;
    const entry = entryOrProblem(item, task, scan, seen);
    if (entry.kind === "problem") seen.unread.push(entry.path);
    const member = "member" in item ? item.member : undefined;
    const hasModule = "results" in entry && entry.results.some(({ scheme }) => scheme !== null);
    if (hasModule) seen.modules.push(entry.path);
    if (entry.kind === "binary" && entry.linked && member?.archive) linkedMembers.set(entry.linked, member);
    // Whether a later layer hides the file is known only at the end.
    const isReported = hasModule || entry.kind === "sidecar" || ("otherCrypto" in entry && entry.otherCrypto?.length);
    if (isReported && member && mayBeInLayer(member)) inLayers.push({ entry, member });
    else yield entry;
  }
}

/**
 * If a later layer hides the file, its results and other cryptography get a note, and a sidecar file is no longer one.
 * The results are changed in place, since `entry.linked` refers to them. They have not been reported yet.
 */
async function afterLaterLayers(entry: ScanEntry, member: Member, catalog: Catalog): Promise<ScanEntry> {
  const layers = catalog.isFull ? [] : await catalog.settle(() => layersHiding(member, catalog));
  if (layers.length === 0) return entry;
  if (!("results" in entry)) return { ...entry, kind: "other" };
  const note = finding("hidden-by-layer", "a later layer of the image deletes or replaces it", { places: layers });
  for (const result of entry.results) Object.assign(result, { findings: [...result.findings, note] });
  if (!("otherCrypto" in entry) || !entry.otherCrypto) return entry;
  const otherCrypto = entry.otherCrypto.map((found) => ({ ...found, evidence: `${found.evidence}; ${note.message}` }));
  return { ...entry, otherCrypto };
}

/** A file is also hidden with the archive that it is in. */
function layersHiding(member: Member, catalog: Catalog): string[] {
  if (!member.archive) return [];
  const surroundings = catalog.surroundingsOf(member);
  const views = surroundings.unknownOrder ? [] : [...surroundings.views()];
  return [
    ...new Set([...views.flatMap(({ hiddenBy }) => hiddenBy ?? []), ...layersHiding(member.archive.file, catalog)]),
  ];
}

/** An archive's trees end with its task, so its programs' libraries are looked up now, if one of them is a module. */
async function librariesEntry(members: ReadonlyMap<LinkedFile, Member>, catalog: Catalog): Promise<ScanEntry[]> {
  const files = [...members.keys()];
  if (catalog.isFull || !files.some(dependsOnBinding)) return [];
  const { lookUpNeeded } = await import("../binding/load-order.ts");
  const byPath = new Map(files.map((file) => [file.path, file]));
  const found = await catalog.settle(() =>
    [...members].map(([file, member]) => {
      const [view] = catalog.surroundingsOf(member).views();
      const from = view && { tree: view.tree, path: view.paths[0] ?? "/" };
      return [file.path, from ? lookUpNeeded(file, from, byPath) : []] as const;
    }),
  );
  return [{ kind: "libraries", path: "", isNamed: false, found }];
}

function entryOrProblem(item: FileItem, task: Task, scan: ScanContext, seen: PathsSeen): ScanEntry {
  const { path } = item;
  try {
    return entryOf(item, task, scan, seen);
  } catch (error) {
    return entryOf({ kind: "problem", path, error: readError(path, error) }, task, scan, seen);
  }
}

function entryOf(item: FileItem, task: Task, scan: ScanContext, { modules, unread }: PathsSeen): ScanEntry {
  const { path } = item;
  const isNamed = isNamedBy(task, path);
  switch (item.kind) {
    case "binary":
      return binaryEntry(item, task, scan);
    case "jar":
      return jarEntry(item, isNamed, scan);
    case "other": {
      // With only one scheme, the sidecar files of the others are unused by design.
      const isSidecar = scan.options.scheme === undefined && holdsExpectedValue(item.member);
      return { kind: isSidecar ? "sidecar" : "other", path, isNamed };
    }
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
    case "unterminated":
      return { kind: "unopened", path, isNamed: false, unopened: describeUnterminated(item) };
    case "problem":
      return { kind: "problem", path, isNamed, problem: { path, code: item.error.code, message: item.error.message } };
    default:
      return { kind: item.kind, path, isNamed };
  }
}

function holdsExpectedValue(member: Member): boolean {
  const name = member.archive ? splitPath(member.name ?? "").name : basename(member.name ?? "");
  // A layer's whiteout and macOS's AppleDouble file are named after another file, with a prefix.
  if (isSpecialName(name) || name.startsWith("._")) return false;
  const bytes = SIDECAR_NAMES.isSidecar(name) ? member.contents?.peek(0, MAX_SMALL_FILE) : undefined;
  return bytes !== undefined && SCHEMES.some(({ sidecars }) => sidecars?.holdsValue(name, bytes));
}

function jarEntry({ path, file, outer, ...jar }: ExaminedJar, isNamed: boolean, { trust }: ScanContext): ScanEntry {
  const results = jar.result ? [trust({ ...jar.result, ...fileDigests(file, outer) })] : [];
  return { kind: "jar", path, isNamed, results, otherCrypto: jar.otherCrypto.map((found) => ({ path, ...found })) };
}

/** A binary without a module is listed only if it was named itself. */
function binaryEntry(item: ExaminedBinary, task: Task, { context, trust, options }: ScanContext): ScanEntry {
  const { path, file, outer, examinations, before } = item;
  const isNamed = isNamedBy(task, path);
  context.checkMapUsed(path);
  const isListed = isNamed || examinations.some(({ module }) => module);
  const results = (isListed ? examinations : []).map((examination) => {
    const located = { path, file, image: examination.image };
    const described = toResult(located, examination, verdictFindings(examination));
    const result = trust({ ...described, ...fileDigests(file, outer) }, examination);
    return {
      ...(options.isAudit ? withFipsMode(result, examination) : result),
      ...(options.withLayout && { layout: layoutOf(located) }),
    };
  });
  const mayLoadWithOthers = !before && !(isNamed && options.isAlone);
  const root = task.kind === "listed" && !item.member.archive ? task.root : undefined;
  const origin = { path, location: locationOf(item.member), root };
  const linked = mayLoadWithOthers ? linkedFile(origin, examinations, results) : undefined;
  // A binary that was reported before has had its other cryptography reported too.
  const otherCrypto = (before ? [] : examinations)
    .flatMap((each) => each.otherCrypto ?? [])
    .map((found) => ({ path, ...found }));
  const sidecars = examinations.flatMap(({ module }) =>
    [sidecarOf(module)?.path ?? [], module?.sidecarPaths ?? []].flat(),
  );
  return {
    kind: "binary",
    path,
    isNamed,
    results,
    linked,
    ...(otherCrypto.length > 0 && { otherCrypto }),
    ...(sidecars.length > 0 && { sidecars }),
    ...(before && { before }),
  };
}
