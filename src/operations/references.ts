// Reads the files that are given to `--trust`: canisters and linked binaries, alone or in folders and containers. Each
// module in them becomes a `Reference`, with which src/provenance/ compares the modules under test.
import { posix } from "node:path";
import type { Image } from "../../formats/image.ts";
import { type ByteSource, bytesSource } from "../../formats/source.ts";
import { IncoreError } from "../api/errors.ts";
import type { Input, Options } from "../api/options.ts";
import type { SchemeName, TrustedFile } from "../api/result.ts";
import { type Context, contextFor } from "../examine/context.ts";
import { type Examination, examinedModuleOf } from "../examine/examination.ts";
import { DIGEST_SUFFIX, digestLines, recordedDigest } from "../io/digest-lines.ts";
import { reading } from "../io/read-file.ts";
import {
  binaryProver,
  canisterProver,
  definesCanisterBound,
  platformOf,
  type TrustedReference,
} from "../provenance/index.ts";
import type { TrustedWholeFile } from "../provenance/whole-file-proof.ts";
import { hashSource } from "../schemes/digest.ts";
import { SCHEMES, SIDECAR_NAMES } from "../schemes/index.ts";
import type { Scheme } from "../schemes/module.ts";
import { HMAC_KEY } from "../schemes/openssl/constants.ts";
import { nameOf, type WalkItem } from "../walk/index.ts";
import { imagesIn } from "../walk/located.ts";
import type { Catalog, WantedNames } from "../walk/tree/catalog.ts";
import { locationOf, type Member } from "../walk/tree/members.ts";
import { type ExaminedBinary, type ExaminedJar, examinedItems } from "./scan/examined-items.ts";
import { tasksOf } from "./scan/tasks.ts";
import { FolderTrees } from "./scan/walk-task.ts";

type BinaryItem = WalkItem & { kind: "binary" };

export interface References {
  readonly modules: readonly TrustedReference[];
  readonly wholeFiles: readonly TrustedWholeFile[];
}

/** A reference, before the `.sha1` file beside it is read. */
interface PendingReference extends Omit<TrustedReference, "file"> {
  readonly file: Omit<TrustedFile, "record">;
  readonly member: Member;
  /** It is one object of a static library. */
  readonly isInLibrary?: boolean;
  /** Its plain SHA-1. OpenSSL's `.sha1` files hold an HMAC, but those of `sha1sum` and Maven hold this. */
  readonly sha1: string;
}

interface Sha1Sidecar {
  readonly path: string;
  /** Undefined if it cannot be read. */
  readonly bytes: Buffer | undefined;
}

const WITH_DIGEST_FILES: WantedNames = {
  ...SIDECAR_NAMES,
  isSidecar: (name) => name.endsWith(DIGEST_SUFFIX) || SIDECAR_NAMES.isSidecar(name),
};
const MAX_ARCHIVE_SIZE = 256 * 1024 * 1024;

/**
 * A trusted file that cannot be read is an error. If it were skipped, a good module could be reported as untrusted
 * because its reference was missing.
 */
export async function readReferences(
  input: Input,
  options: Pick<Options, "scheme" | "hash" | "key">,
): Promise<References> {
  const references = await referencesIn(input, options);
  if (references.modules.length + references.wholeFiles.length > 0) return references;
  const remedy = "give --trust a canister such as fipscanister.o, or a linked binary that holds the module";
  throw new IncoreError("usage", `${nameOf(input)} holds no FIPS module to trust; ${remedy}`);
}

export async function referencesIn(
  input: Input,
  { scheme, hash, key }: Pick<Options, "scheme" | "hash" | "key">,
): Promise<References> {
  const context = contextFor({ scheme, hash, key }, true);
  const references: TrustedReference[] = [];
  const wholeFiles: TrustedWholeFile[] = [];
  const options = { trees: new FolderTrees(), wanted: WITH_DIGEST_FILES };
  for (const task of tasksOf([input])) {
    const found: PendingReference[] = [];
    for await (const item of examinedItems(task, context, options)) {
      if (item.kind === "problem") throw item.error;
      if (item.kind === "end") {
        const { catalog } = item;
        const sidecars = await catalog.settle(() => found.map((each) => findSha1Sidecar(each, catalog)));
        references.push(...found.map((each, index) => withSha1Sidecar(each, sidecars[index])));
      }
      if (item.kind === "jar" || item.kind === "binary") wholeFiles.push(...wholeFilesIn(item));
      if (item.kind !== "binary") continue;
      const objects = item.images.filter(({ kind }) => kind === "object");
      const canisters = () => objects.flatMap((object) => canistersIn(item, object, context));
      found.push(...reading(item.path, () => [...canisters(), ...binariesIn(item)]));
    }
  }
  return { modules: references, wholeFiles };
}

/** See src/provenance/whole-file-proof.ts. */
export function isComparedWhole(scheme: SchemeName): boolean {
  return scheme === "bouncy-castle" || scheme === "android-kernel";
}

/** See `TrustedReference.library`. */
export function libraryOf({ scheme, soname }: Examination): string | undefined {
  return scheme === "nss" || scheme === "hmac-file" ? soname : undefined;
}

function wholeFilesIn(item: ExaminedJar | ExaminedBinary): TrustedWholeFile[] {
  const { path, file, member } = item;
  const modules =
    item.kind === "jar"
      ? [item.result ?? []].flat()
      : item.examinations.map((each) => ({ ...each, computed: each.computed?.toString("hex") ?? null }));
  return modules.flatMap(({ scheme, status, computed }) => {
    if (!scheme || !isComparedWhole(scheme)) return [];
    const flaw = status === "match" ? undefined : `${path} does not pass, so it cannot serve as a known-good copy`;
    return {
      file: { ...describeFile(member, file, "binary").file, record: null },
      scheme,
      size: file.size,
      computed,
      flaw,
    };
  });
}

function describeFile(
  member: Member,
  source: ByteSource,
  kind: TrustedFile["kind"],
): Pick<PendingReference, "file" | "member" | "sha1"> {
  const path = member.shownPath;
  const sha256 = hashSource(source, "sha256").toString("hex");
  const hmac = hashSource(source, "sha1", HMAC_KEY).toString("hex");
  return {
    file: { path, kind, sha256, hmac },
    sha1: hashSource(source, "sha1").toString("hex"),
    member,
  };
}

/**
 * An object that defines both the first and the last symbol of a module is a canister. If it defines only the first,
 * the module is spread over several objects, as in fipscanister.lib, and its whole archive is the canister.
 */
function canistersIn(item: BinaryItem, object: Image, context: Context): PendingReference[] {
  return SCHEMES.flatMap((scheme): PendingReference[] => {
    const { name } = scheme;
    if ((context.scheme ?? name) !== name || !definesCanisterBound(object, scheme, "first")) return [];
    const common = { scheme: name, target: platformOf(object) };
    if (!definesCanisterBound(object, scheme, "last")) return [{ ...common, ...wholeArchive(item, object, scheme) }];
    const isInLibrary = item.archive !== undefined;
    return [
      { ...common, ...describeFile(item.member, item.file, "canister"), isInLibrary, prove: canisterProver([object]) },
    ];
  });
}

function wholeArchive(
  { path, archive, member }: BinaryItem,
  first: Image,
  scheme: Scheme,
): Pick<PendingReference, "file" | "member" | "sha1" | "prove"> {
  if (archive && archive.file.size > MAX_ARCHIVE_SIZE) {
    throw new IncoreError(
      "over-limit",
      `${archive.path} has more than ${MAX_ARCHIVE_SIZE} bytes; trust the canister alone`,
    );
  }
  const members = archive ? [...imagesIn(archive.path, bytesSource(archive.file.read(0, archive.file.size)))] : [];
  const objects = members
    .map(({ image }) => image)
    .filter((image) => image.kind === "object" && platformOf(image) === platformOf(first));
  if (!archive || !objects.some((object) => definesCanisterBound(object, scheme, "last"))) {
    throw new IncoreError("malformed", `${path} has the start of a module but not its end; trust the whole canister`);
  }
  return { ...describeFile(member.archive?.file ?? member, archive.file, "canister"), prove: canisterProver(objects) };
}

function binariesIn({ path, file, member, examinations }: ExaminedBinary): PendingReference[] {
  return examinations.flatMap((examination): PendingReference[] => {
    const { image, scheme, status, findings } = examination;
    if (!scheme || image.kind === "object" || isComparedWhole(scheme)) return [];
    const shipped = examinedModuleOf(examination);
    if (!shipped) {
      const why = findings.map(({ code, message }) => `${message} [${code}]`).join("; ");
      throw new IncoreError(
        "unreadable",
        `cannot trust ${path}: ${why}; see \`incore inspect\`, and trust another file`,
      );
    }
    const flaw =
      status === "mismatch" ? `${path} fails its own self-test, so it cannot serve as a known-good copy` : undefined;
    return [
      {
        ...describeFile(member, file, "binary"),
        scheme,
        target: platformOf(image),
        library: libraryOf(examination),
        prove: binaryProver(shipped),
        flaw,
      },
    ];
  });
}

/**
 * The `.sha1` file beside a trusted file. For libcrypto.a!fipscanister.o, it may also be fipscanister.o.sha1 in the
 * folder of libcrypto.a.
 */
function findSha1Sidecar({ member, isInLibrary }: PendingReference, catalog: Catalog): Sha1Sidecar | undefined {
  const name = locationOf(member).at(-1) + DIGEST_SUFFIX;
  const library = isInLibrary ? member.archive?.file : undefined;
  for (const beside of library ? [member, library] : [member]) {
    const [view] = catalog.surroundingsOf(beside).views();
    const paths = view?.paths.map((path) => posix.join(posix.dirname(path), name)) ?? [];
    const file = paths.map((path) => view?.tree.file(path)).find(Boolean);
    if (file) return { path: file.shownPath, bytes: file.readSmall() };
    const outside = paths.find((path) => view?.tree.lookUp(path).kind === "outside");
    if (outside === undefined) continue;
    const cause = `${name} beside ${beside.shownPath} is a link out of its folder, which is not followed`;
    throw new IncoreError("unreadable", `${cause}; give --trust the file that the link belongs to`);
  }
  return undefined;
}

/** If the file and its `.sha1` sidecar disagree, the reference is marked as flawed. */
function withSha1Sidecar(
  { file, sha1, member: _, isInLibrary: __, ...reference }: PendingReference,
  sidecar: Sha1Sidecar | undefined,
): TrustedReference {
  if (!sidecar) return { ...reference, file: { ...file, record: null } };
  const { path, bytes } = sidecar;
  const hmac = recordedDigest(file.path, path, digestLines(path, bytes));
  const matches = hmac === file.hmac || hmac === sha1;
  const flaw = matches ? reference.flaw : `${file.path} is not the file that ${path} records`;
  return { ...reference, file: { ...file, record: { path, hmac, matches } }, flaw };
}
