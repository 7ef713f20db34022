// Reads the files that are given to `--trust`: canisters and linked binaries, alone or in folders and containers. Each
// module in them becomes a `Reference`, with which src/provenance/ compares the modules under test.
import { existsSync } from "node:fs";
import type { Image } from "../../formats/image.ts";
import { type ByteSource, bytesSource } from "../../formats/source.ts";
import { IncoreError } from "../api/errors.ts";
import type { Input, Options } from "../api/options.ts";
import type { TrustedFile } from "../api/result.ts";
import { type Context, contextFor } from "../examine/context.ts";
import { examinedModuleOf } from "../examine/examination.ts";
import { DIGEST_SUFFIX, digestLines, MAX_DIGEST_FILE_SIZE, recordedDigest } from "../io/digest-lines.ts";
import { reading } from "../io/read-file.ts";
import {
  binaryProver,
  canisterProver,
  definesCanisterBound,
  platformOf,
  type TrustedReference,
} from "../provenance/index.ts";
import { hashSource } from "../schemes/digest.ts";
import { SCHEMES } from "../schemes/index.ts";
import type { Scheme } from "../schemes/module.ts";
import { HMAC_KEY } from "../schemes/openssl/constants.ts";
import { nameOf, type WalkItem, walk } from "../walk/index.ts";
import { imagesIn } from "../walk/located.ts";
import { type ExaminedBinary, examinedItems } from "./scan/examined-items.ts";
import { tasksOf } from "./scan/tasks.ts";

type BinaryItem = WalkItem & { kind: "binary" };

/** A reference, before the `.sha1` file beside it is read. */
interface PendingReference extends Omit<TrustedReference, "file"> {
  readonly file: Omit<TrustedFile, "record">;
  /** Where a `.sha1` file for it may be. */
  readonly sidecarPaths: readonly string[];
  /** Its plain SHA-1. OpenSSL's `.sha1` files hold an HMAC, but those of `sha1sum` and Maven hold this. */
  readonly sha1: string;
}

const MAX_ARCHIVE_SIZE = 256 * 1024 * 1024;

/**
 * A trusted file that cannot be read is an error. If it were skipped, a good module could be reported as untrusted
 * because its reference was missing.
 */
export async function readReferences(
  input: Input,
  options: Pick<Options, "scheme" | "hash" | "key">,
): Promise<TrustedReference[]> {
  const references = await referencesIn(input, options);
  if (references.length > 0) return references;
  const remedy = "give --trust a canister such as fipscanister.o, or a linked binary that holds the module";
  throw new IncoreError("usage", `${nameOf(input)} holds no FIPS module to trust; ${remedy}`);
}

export async function referencesIn(
  input: Input,
  { scheme, hash, key }: Pick<Options, "scheme" | "hash" | "key">,
): Promise<TrustedReference[]> {
  const context = contextFor({ scheme, hash, key }, true);
  const found: PendingReference[] = [];
  for (const task of tasksOf([input])) {
    for await (const item of examinedItems(task, context)) {
      if (item.kind === "problem") throw item.error;
      if (item.kind !== "binary") continue;
      const objects = item.images.filter(({ kind }) => kind === "object");
      const canisters = () => objects.flatMap((object) => canistersIn(item, object, context));
      found.push(...reading(item.path, () => [...canisters(), ...binariesIn(item)]));
    }
  }
  const references = [];
  for (const each of found) references.push(await withSha1Sidecar(each, typeof input === "string"));
  return references;
}

function describeFile(
  path: string,
  source: ByteSource,
  kind: TrustedFile["kind"],
): Pick<PendingReference, "file" | "sidecarPaths" | "sha1"> {
  const sha256 = hashSource(source, "sha256").toString("hex");
  const hmac = hashSource(source, "sha1", HMAC_KEY).toString("hex");
  return {
    file: { path, kind, sha256, hmac },
    sha1: hashSource(source, "sha1").toString("hex"),
    sidecarPaths: [path + DIGEST_SUFFIX],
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
    const { file, sidecarPaths, sha1 } = describeFile(item.path, item.file, "canister");
    // For libcrypto.a!fipscanister.o, the sidecar may be fipscanister.o.sha1 in the folder of libcrypto.a.
    const besideArchive = item.archive
      ? [sidecarBeside(item.archive.path, item.path.slice(item.archive.path.length + 1))]
      : [];
    return [
      { ...common, file, sha1, sidecarPaths: [...sidecarPaths, ...besideArchive], prove: canisterProver([object]) },
    ];
  });
}

function sidecarBeside(path: string, name: string): string {
  return path.replace(/[^/\\!]*$/, () => name + DIGEST_SUFFIX);
}

function wholeArchive(
  { path, archive }: BinaryItem,
  first: Image,
  scheme: Scheme,
): Pick<PendingReference, "file" | "sidecarPaths" | "sha1" | "prove"> {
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
  return { ...describeFile(archive.path, archive.file, "canister"), prove: canisterProver(objects) };
}

function binariesIn({ path, file, examinations }: ExaminedBinary): PendingReference[] {
  return examinations.flatMap((examination): PendingReference[] => {
    const { image, scheme, status, findings } = examination;
    if (!scheme || image.kind === "object") return [];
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
      { ...describeFile(path, file, "binary"), scheme, target: platformOf(image), prove: binaryProver(shipped), flaw },
    ];
  });
}

/**
 * Checks the file against the first `.sha1` sidecar that exists. If they disagree, the reference is marked as flawed.
 */
async function withSha1Sidecar(
  { sidecarPaths, file, sha1, ...reference }: PendingReference,
  isFromDisk: boolean,
): Promise<TrustedReference> {
  for (const path of isFromDisk ? sidecarPaths : []) {
    const hmac = await digestInSidecar(path, file.path);
    if (hmac === undefined) continue;
    const matches = hmac === file.hmac || hmac === sha1;
    const flaw = matches ? reference.flaw : `${file.path} is not the file that ${path} records`;
    return { ...reference, file: { ...file, record: { path, hmac, matches } }, flaw };
  }
  return { ...reference, file: { ...file, record: null } };
}

/** The digest for `subject` in the file or member at `path`, if there is one. */
async function digestInSidecar(path: string, subject: string): Promise<string | undefined> {
  const isOnDisk = existsSync(path);
  if (!isOnDisk && !path.includes("!")) return undefined;
  for await (const item of walk(path)) {
    if (item.kind === "problem" && (isOnDisk || item.error.code !== "unreadable")) throw item.error;
    if (item.kind === "problem" || item.kind === "universal" || item.path !== path) continue;
    const bytes = item.file && item.file.size <= MAX_DIGEST_FILE_SIZE ? item.file.read(0, item.file.size) : undefined;
    return recordedDigest(subject, path, digestLines(path, bytes));
  }
  return undefined;
}
