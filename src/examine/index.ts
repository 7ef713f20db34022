// The middle of the one way through: an image, to its modules, to their digests and findings.
import type { Image } from "../../formats/image.ts";
import { lazy } from "../../formats/lazy.ts";
import { offsetOf, readMemory } from "../../formats/memory.ts";
import { NeedleSet } from "../../formats/needle-set.ts";
import { digestOf, fromFile, loadedAt } from "../schemes/digest.ts";
import { SCHEMES } from "../schemes/index.ts";
import { type Module, undetermined } from "../schemes/module.ts";
import { sightingsIn } from "../schemes/sightings.ts";
import { measureCoverage } from "./checks/coverage.ts";
import { CHECKS } from "./checks/index.ts";
import type { Context } from "./context.ts";
import { type Examination, shippedOf, statusOf } from "./examination.ts";

/** With one of these, the file's bytes are not those that the module would hash. */
const VOIDS_DIGEST = new Set(["encrypted-range", "not-linked", "bad-base"]);

const allSigns = lazy(() => new NeedleSet(SCHEMES.flatMap(({ signs }) => signs)));

/** One examination for each module in the image, or one that says that there is none. */
export function examine(plainImage: Image, context: Context): Examination[] {
  const image = context.withMap(plainImage);
  const bias = context.base === undefined ? undefined : context.base - image.base;
  const found: Examination[] = [];
  const schemes = image.kind === "debug" ? [] : SCHEMES;
  // A base that the image cannot have is left to the checks.
  const possibleBias = image.placement === "fixed" ? undefined : bias;
  const sightings = sightingsIn(image, allSigns);
  for (const scheme of schemes) {
    if (context.scheme !== undefined && scheme.name !== context.scheme) continue;
    const scan = context.thorough || found.length === 0;
    const module = scheme.find(image, { scan, sightings, bias: possibleBias ?? 0n, hash: context.hash });
    if (!module) continue;
    const examination = { scheme: scheme.name, ...examineModule(image, module, bias) };
    found.push(context.canister ? withCoverage(examination, context.canister, bias) : examination);
  }
  return found.length > 0 ? found : [{ image, status: "no-module", findings: [] }];
}

function examineModule(image: Image, module: Module, bias: bigint | undefined): Examination {
  const { recipe } = module;
  if (!recipe) return { image, module, status: "undetermined", findings: module.findings };
  const subject = { image, module, recipe, bias };
  const findings = [...CHECKS.flatMap((check) => check(subject)), ...module.findings];
  if (findings.some(({ code }) => VOIDS_DIGEST.has(code))) return { image, module, status: "undetermined", findings };

  const memory = bias === undefined ? fromFile(image) : loadedAt(image, bias);
  const computed = digestOf(recipe, memory);
  const embedded = embeddedValue(image, module);
  const otherRule = computed && module.otherRule?.(computed, embedded);
  if (otherRule) {
    return { image, module: undetermined([otherRule], module.describe), status: "undetermined", findings: [otherRule] };
  }
  const status = statusOf(module, computed, embedded);
  return { image, module, status, computed, embedded, findings };
}

function withCoverage(examination: Examination, canister: readonly Image[], bias: bigint | undefined): Examination {
  const { image, module } = examination;
  if (!module?.recipe) return examination;
  const subject = { image, module, recipe: module.recipe, bias };
  const { coverage, findings } = measureCoverage(subject, canister, shippedOf(examination));
  return { ...examination, coverage, findings: [...examination.findings, ...findings] };
}

function embeddedValue(image: Image, { slot }: Module): Buffer | undefined {
  if (slot === "none" || slot === "unknown") return undefined;
  if (offsetOf(image, slot.address, slot.size) === undefined) return undefined;
  return slot.read((address, size) => readMemory(image, address, size));
}
