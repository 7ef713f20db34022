// Examines one image: asks each scheme for its module, runs the checks on it, computes its digest, and compares that
// with the embedded value.
import { withLinkIndependentRelocations } from "../../formats/elf/link-independent.ts";
import { fileView } from "../../formats/file-view.ts";
import type { Image } from "../../formats/image.ts";
import { lazy } from "../../formats/lazy.ts";
import { offsetOf, readMemory } from "../../formats/memory.ts";
import { NeedleSet } from "../../formats/needle-set.ts";
import type { SchemeName } from "../api/result.ts";
import { DETECTOR_PATTERNS, detectInBinary } from "../detectors/index.ts";
import { digestOf, fromFile, loadedAt } from "../schemes/digest.ts";
import { SCHEMES } from "../schemes/index.ts";
import {
  binaryFacts,
  type FindOptions,
  hashesFile,
  type Module,
  sidecarOf,
  slotOf,
  undetermined,
} from "../schemes/module.ts";
import { type PatternMatches, patternMatchesIn } from "../schemes/pattern-matches.ts";
import type { Located } from "../walk/located.ts";
import type { TreePath } from "../walk/tree/file-tree.ts";
import { measureCoverage } from "./checks/coverage.ts";
import { CHECKS } from "./checks/index.ts";
import type { Context } from "./context.ts";
import { type Examination, examinedModuleOf, statusOf } from "./examination.ts";

/** After one of these findings, the file's bytes are not those that the running module would hash. */
const PREVENTS_DIGEST = new Set(["encrypted-range", "not-linked", "bad-base"]);

const schemePatterns = () => SCHEMES.flatMap(({ patterns }) => patterns);
const usualPatterns = lazy(() => new NeedleSet([...new Set(schemePatterns())]));
const auditPatterns = lazy(() => new NeedleSet([...new Set([...schemePatterns(), ...DETECTOR_PATTERNS])]));

/** One examination for each module in the image, or one that says that there is none. */
export function examine(
  located: Located,
  context: Context,
  place: TreePath,
  elsewhere: FindOptions["elsewhere"] = () => [],
): Examination[] {
  const { file } = located;
  const { hash, key, config, moduleMac, needsSidecar = false, isSealing = false } = context;
  const { image: placed, patternMatches } = locateImage(located.image, context);
  const image = context.withMap(placed);
  const loadBias = context.base === undefined ? undefined : context.base - image.base;
  // A fixed image cannot be moved. If `--base` says otherwise, `checkBase` reports that.
  const usableBias = image.placement === "fixed" ? 0n : (loadBias ?? 0n);
  const given = { hash, key, config, moduleMac, needsSidecar, isSealing };
  const options = { ...given, patternMatches, loadBias: usableBias, file, place, elsewhere };

  const found: Examination[] = [];
  const superseded = new Set<SchemeName | undefined>();
  for (const scheme of image.kind === "debug" ? [] : SCHEMES) {
    if (context.scheme !== undefined && scheme.name !== context.scheme) continue;
    const module = scheme.find(image, { scan: context.thorough || found.length === 0, ...options });
    if (!module) continue;
    superseded.add(scheme.supersedes);
    if (hashesFile(module)) {
      const { soname } = binaryFacts(image);
      found.push({ scheme: scheme.name, soname, ...examineModule(fileView(image, file), module, undefined) });
      continue;
    }
    const resolved = module.recipe ? withLinkIndependentRelocations(image) : image;
    const examination = { scheme: scheme.name, ...examineModule(resolved, module, loadBias) };
    found.push(context.canister ? withCoverage(examination, context.canister, loadBias) : examination);
  }
  const [first = { image, status: "no-module", findings: [] }, ...others] = found.filter(
    ({ scheme }) => !superseded.has(scheme),
  );
  if (!context.detectsOtherCrypto || image.kind === "debug") return [first, ...others];
  const modules = found.flatMap(({ scheme, module }) => (scheme && module ? { scheme, module } : []));
  return [{ ...first, otherCrypto: detectInBinary({ image, patternMatches, modules }) }, ...others];
}

/**
 * Searches the image for every scheme's patterns, and settles its address. Raw firmware does not record its address, so
 * that is taken from `--base`, or else from a module in it whose pointers show it.
 */
function locateImage(
  image: Image,
  { base: stated, detectsOtherCrypto }: Context,
): { image: Image; patternMatches: PatternMatches } {
  const patternMatches = patternMatchesIn(image, detectsOtherCrypto ? auditPatterns : usualPatterns);
  if (!image.atBase) return { image, patternMatches };
  const base = stated ?? SCHEMES.flatMap((scheme) => scheme.baseOf?.(image, patternMatches) ?? [])[0] ?? image.base;
  return {
    image: image.atBase(base),
    patternMatches: (pattern) => patternMatches(pattern).map((address) => address + base - image.base),
  };
}

/**
 * The verdict on one module. The cases, in order:
 * - The scheme could not find its ranges: `undetermined`, or `unsealed` if the scheme can tell that much.
 * - A check shows that the hashed bytes are not in the file: `undetermined`.
 * - The module visibly checks itself in some other way than its recipe: `undetermined`.
 * - Otherwise the digest is computed, and `statusOf` compares it with the embedded value.
 */
function examineModule(image: Image, module: Module, loadBias: bigint | undefined): Examination {
  const { recipe } = module;
  if (!recipe) {
    const isUnsealed = module.findings.some(({ code }) => code === "never-sealed");
    return { image, module, status: isUnsealed ? "unsealed" : "undetermined", findings: module.findings };
  }
  const input = { image, module, recipe, loadBias };
  const checked = CHECKS.flatMap((check) => check(input)).map((found) => ({
    ...found,
    ...module.advice?.[found.code],
  }));
  const findings = [...checked, ...module.findings];
  if (findings.some(({ code }) => PREVENTS_DIGEST.has(code)))
    return { image, module, status: "undetermined", findings };

  const memory = loadBias === undefined ? fromFile(image) : loadedAt(image, loadBias);
  const computed = digestOf(recipe, memory);
  const embedded = embeddedValue(image, module);
  const otherRule = computed && module.otherRule?.(computed, embedded);
  if (otherRule) {
    const unknown = { ...undetermined([otherRule], module.describe), verifyOnly: module.verifyOnly };
    return { image, module: unknown, status: "undetermined", findings: [otherRule] };
  }
  const status = statusOf(module, computed, embedded);
  return { image, module, status, computed, embedded, findings };
}

function withCoverage(examination: Examination, canister: readonly Image[], loadBias: bigint | undefined): Examination {
  const { image, module } = examination;
  if (!module?.recipe) return examination;
  const input = { image, module, recipe: module.recipe, loadBias };
  const { coverage, findings } = measureCoverage(input, canister, examinedModuleOf(examination));
  return { ...examination, coverage, findings: [...examination.findings, ...findings] };
}

function embeddedValue(image: Image, module: Module): Buffer | undefined {
  const slot = slotOf(module);
  if (!slot) return sidecarOf(module)?.embedded;
  if (offsetOf(image, slot.address, slot.size) === undefined) return undefined;
  return slot.read((address, size) => readMemory(image, address, size));
}
