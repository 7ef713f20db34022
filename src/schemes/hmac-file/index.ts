// A binary whose HMAC is in a `.hmac` file, as Linux distributions ship them. See docs/file-modules.md.
//
// There are three kinds, and each is judged by the file that its reader would open, in the form that it accepts:
// - A library or program with a self-test of its own (self-tests.ts), which may check other libraries too.
// - A kernel, which the initramfs checks (kernel.ts).
// - Any other binary that has a `.hmac` file, or an entry in GnuTLS's list. Some other module checks it.
import { posix } from "node:path";
import type { Image } from "../../../formats/image.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { hasKernelName } from "../../walk/kernel.ts";
import type { TreeFile, TreePath } from "../../walk/tree/file-tree.ts";
import { wholeFile } from "../file-recipe.ts";
import { STRING_KEYS } from "../keys.ts";
import { KEY_STRINGS } from "../linux-packages.ts";
import {
  type BinaryFacts,
  binaryFacts,
  decidedAtRunTime,
  type FindOptions,
  type Module,
  rangeSpan,
  type Scheme,
  undetermined,
} from "../module.ts";
import { findVersion, occursIn } from "../search.ts";
import { valueIsInSidecar } from "../shared-findings.ts";
import {
  type Checker,
  checkLibraries,
  checkListedPath,
  describeMissing,
  findChecked,
  hmacFor,
  readAs,
} from "./checked-libraries.ts";
import { FORMS, irregularity } from "./digest-file.ts";
import { identityOf } from "./identity.ts";
import { needsKernelSidecar, readKernelValue } from "./kernel.ts";
import { besidePaths, existing, listsNear, loadedPaths, ownSidecars, SUFFIX } from "./locations.ts";
import {
  ANY_SIZE,
  DIGEST_SIZES,
  describeRejection,
  type Hmac,
  hmacOf,
  type RecordedValue,
  readListedValue,
  readOwnValue,
  rejectedSidecar,
} from "./recorded-value.ts";
import { GNUTLS_VERSION, HMACCALC_KEY, type SelfTest, selfTestOf } from "./self-tests.ts";
import { writesForChecker, writesForKernel, writesForOther } from "./write.ts";

/** What was found out about one binary. */
interface Judgement {
  /** Undefined if the key is not known. */
  readonly hmac: Hmac | undefined;
  /** Undefined if there is none that its reader can use. A finding then says why. */
  readonly value: { readonly file: TreeFile; readonly digest: Buffer } | undefined;
  readonly findings: readonly Finding[];
  /** Undefined for a binary that does not check itself. */
  readonly test?: SelfTest;
  readonly advice?: Module["advice"];
  readonly sidecarWrites: NonNullable<Module["sidecarWrites"]>;
}

const CHECKED_NAME = /^lib(ssl|nettle|hogweed|gmp|kcapi|crypt)\.so\b/;
const KERNEL_HMAC: Hmac = { algorithm: "sha512", key: HMACCALC_KEY };
const KEY_MAY_DIFFER = {
  "fingerprint-mismatch": {
    effect: "the check fails at run time, unless its key is none of those that were tried",
    remedy:
      "the file holds no key, so if its vendor has its own, give that with --key; else find what changed the file",
  },
} as const;

export const hmacFile: Scheme = {
  name: "hmac-file",
  title: "Library with a .hmac file",
  modeAtStart: decidedAtRunTime("it follows the kernel's FIPS flag"),
  patterns: KEY_STRINGS,
  sidecars: {
    isSidecar: (name) => name.endsWith(SUFFIX),
    holdsValue: (name) => name.endsWith(SUFFIX),
    mayBeChecked: (name) => CHECKED_NAME.test(name) || hasKernelName(name),
    mayApply: (place, facts) =>
      ownSidecars(place, facts).length > 0 ||
      listedValues(place, facts).length > 0 ||
      (hasKernelName(place.path) && needsKernelSidecar(place)),
  },
  find,
};

function find(image: Image, options: FindOptions): Module | undefined {
  if (!options.scan || image.kind === "object") return undefined;
  const judgement = judge(image, options);
  if (!judgement) return undefined;
  const { hmac, value, findings, advice = {}, sidecarWrites, test } = judgement;
  const verifyOnly = valueIsInSidecar(SUFFIX);
  const describe = () => ({
    version: findVersion(image, GNUTLS_VERSION.start, GNUTLS_VERSION.pattern)?.replace(/ logging.*/s, ""),
    identity: identityOf(image, options, test),
  });
  const sidecarPaths = ownSidecars(options.place, binaryFacts(image)).map(({ shownPath }) => shownPath);
  const expected: Module["expected"] = value
    ? { kind: "sidecar", sidecar: { path: value.file.shownPath, embedded: value.digest } }
    : { kind: "sidecar-missing" };
  if (!hmac) return { ...undetermined(findings, describe), expected, sidecarPaths, verifyOnly };
  const range = wholeFile(options.file);
  const recipe = { ...hmac, parts: [rangeSpan(range)] };
  return { ranges: [range], recipe, expected, sidecarPaths, findings, advice, verifyOnly, sidecarWrites, describe };
}

function judge(image: Image, options: FindOptions): Judgement | undefined {
  if (hasKernelName(options.place.path)) return judgeKernel(options);
  const facts = binaryFacts(image);
  const test = selfTestOf(image, facts, options);
  if (!test) return judgeOther(image, facts, options);
  const { place } = options;
  const checker = { image, place, test, name: facts.soname ?? posix.basename(place.path) };
  return { ...judgeChecker(checker, facts, options), test };
}

function judgeKernel({ place, file, needsSidecar }: FindOptions): Judgement | undefined {
  const paths = besidePaths(place.path).dotted;
  const [sidecar] = existing(place.tree, paths);
  if (!sidecar && !needsSidecar && !needsKernelSidecar(place)) return undefined;
  const sidecarWrites = () => writesForKernel(place, hmacOf(file, KERNEL_HMAC));
  const value = sidecar && readKernelValue(sidecar, place.path);
  return { hmac: KERNEL_HMAC, sidecarWrites, ...usable(value, "sha512hmac", describeMissing(place.tree, paths)) };
}

/** The value, or the error that stands in its place. */
function usable(
  value: RecordedValue | undefined,
  reader: string,
  whyMissing: string,
): Pick<Judgement, "value" | "findings"> {
  if (value?.digest) return { value, findings: [] };
  if (value) return { value: undefined, findings: [rejectedSidecar(reader, value.file, value.rejection)] };
  const missing = finding("no-companion", `it is checked against a ${SUFFIX} file, but ${whyMissing}`, {
    effect: "without that file, its self-test fails in FIPS mode",
    remedy:
      "verify the whole tree or package; if the file is missing there too, reinstall it, or write it with `incore embed --sidecar`",
  });
  return { value: undefined, findings: [missing] };
}

function judgeChecker(checker: Checker, facts: BinaryFacts, { file }: FindOptions): Judgement {
  const { place, test, name: soname } = checker;
  const sought = loadedPaths(place, facts.soname).flatMap((path) => test.sidecarPaths(path));
  const [sidecar] = existing(place.tree, sought);
  const size = DIGEST_SIZES[test.algorithm ?? "sha256"];
  const recorded = sidecar && readAs(checker, sidecar, soname, [size]);
  const { value, findings } = usable(recorded, test.reader, describeMissing(place.tree, sought));
  const hmac = hmacFor(test, size);
  const sidecarWrites = () => writesForChecker(checker, sought, hmacOf(file, hmac));
  const isList = test.form === "list";
  // Without its list there is nothing to hold the other libraries against.
  if (isList && !value) return { hmac, value, findings, sidecarWrites };

  const more = [...checkLibraries(checker, isList ? sidecar : undefined)];
  if (recorded?.digest && test.checksPaths) {
    const own = place.tree.file(place.path);
    const found = findChecked(checker, soname);
    const loaded = found?.file.path === own?.path ? found : own && { file: own, path: place.path, isInstalled: false };
    more.push(...(loaded ? checkListedPath(place.tree, soname, loaded, recorded.file, recorded.path) : []));
  }
  if (value && test.form === FORMS.unknownReader) more.push(...unusualForm(value.file));
  if (value) more.push(...staleSidecars(value, ownValues(place, facts)));
  return { hmac, value, findings: [...findings, ...more], sidecarWrites };
}

/**
 * A binary that some other module checks. GnuTLS's list counts first, since a GnuTLS that has one reads nothing else.
 * The file holds no key, so the one that gives the recorded digest is taken. If none does, that is a mismatch, unless
 * the binary looks for `.hmac` files itself: it then has a key of its own that we do not know.
 */
function judgeOther(image: Image, facts: BinaryFacts, options: FindOptions): Judgement | undefined {
  const { place, file, needsSidecar } = options;
  const listed = listedValues(place, facts);
  const [recorded, ...others] = [...listed, ...ownValues(place, facts)];
  if (!recorded && !needsSidecar) return undefined;
  const isSha512 = recorded?.digest?.length === DIGEST_SIZES.sha512;
  const keys = [options.key ?? [], isSha512 ? HMACCALC_KEY : STRING_KEYS].flat();
  const candidates = keys.map((key): Hmac => ({ algorithm: isSha512 ? "sha512" : "sha256", key }));
  const fitting = candidates.find((candidate) => recorded?.digest?.equals(hmacOf(file, candidate)));
  const hmac = fitting ?? candidates[0] ?? KERNEL_HMAC;
  const sidecarWrites = () => writesForOther(place, facts, hmacOf(file, hmac), listed);
  if (!fitting && !options.key && !facts.isProgram && occursIn(image, [Buffer.from(`${SUFFIX}\0`)])) {
    const unknownKey = finding("unknown-key", "it checks itself, holds no known key, and none gives its value");
    return { hmac: undefined, value: undefined, findings: [unknownKey], sidecarWrites };
  }
  const { value, findings } = usable(recorded, "a module", "it has none");
  if (!value) return { hmac, value, findings, sidecarWrites };
  const warnings = [...(listed.length > 0 ? [] : unusualForm(value.file)), ...staleSidecars(value, others)];
  const advice = fitting || listed.length > 0 ? {} : KEY_MAY_DIFFER;
  return { hmac, value, findings: warnings, advice, sidecarWrites };
}

function ownValues(place: TreePath, facts: BinaryFacts): RecordedValue[] {
  return ownSidecars(place, facts).map((file) => readOwnValue(file, FORMS.firstWord, ANY_SIZE));
}

/** A list that cannot be read is a finding of the GnuTLS that reads it, and says nothing of other libraries. */
function listedValues(place: TreePath, { soname }: BinaryFacts): RecordedValue[] {
  const lists = listsNear(place);
  if (lists.length === 0) return [];
  const name = posix.basename(loadedPaths(place, soname)[0] ?? "");
  return lists.map((list) => readListedValue(list, name)).filter(({ digest }) => digest);
}

/** For a file whose reader is not known. */
function unusualForm(file: TreeFile): Finding[] {
  const oddity = irregularity(file.readSmall()?.toString("latin1") ?? "");
  return oddity ? [finding("unusual-sidecar", `not every module accepts ${describeRejection(file, oddity)}`)] : [];
}

/** Files under the binary's other names, which the known readers do not open. */
function staleSidecars(used: NonNullable<Judgement["value"]>, others: readonly RecordedValue[]): Finding[] {
  const differs = ({ file, digest }: RecordedValue) =>
    file.path !== used.file.path && digest?.length === used.digest.length && !digest.equals(used.digest);
  const places = others.filter(differs).map(({ file }) => file.shownPath);
  const message = `${used.file.shownPath} is the file that counts, but another holds a different digest for it`;
  return places.length > 0 ? [finding("stale-sidecar", message, { places })] : [];
}
