// The middle of the one way through: an image, to its modules, to their digests and findings.
import { fileView } from "../../formats/file-view.ts";
import type { Image } from "../../formats/image.ts";
import { lazy } from "../../formats/lazy.ts";
import { offsetOf, readMemory } from "../../formats/memory.ts";
import { NeedleSet } from "../../formats/needle-set.ts";
import type { SchemeName } from "../api/result.ts";
import { digestOf, fromFile, loadedAt } from "../schemes/digest.ts";
import { SCHEMES } from "../schemes/index.ts";
import { hashesFile, type Module, sidecarOf, slotOf, undetermined } from "../schemes/module.ts";
import { type Sightings, sightingsIn } from "../schemes/sightings.ts";
import type { Located } from "../walk/located.ts";
import type { Neighbour } from "../walk/neighbours.ts";
import { measureCoverage } from "./checks/coverage.ts";
import { CHECKS } from "./checks/index.ts";
import type { Context } from "./context.ts";
import { type Examination, shippedOf, statusOf } from "./examination.ts";

/** With one of these, the file's bytes are not those that the module would hash. */
const VOIDS_DIGEST = new Set(["encrypted-range", "not-linked", "bad-base"]);

const allSigns = lazy(() => new NeedleSet([...new Set(SCHEMES.flatMap(({ signs }) => signs))]));

/** One examination for each module in the image, or one that says that there is none. */
export function examine(located: Located, context: Context, neighbours: readonly Neighbour[] = []): Examination[] {
  const { path, file } = located;
  const { hash, key, config } = context;
  const { image: placed, sightings } = place(located.image, context);
  const image = context.withMap(placed);
  const bias = context.base === undefined ? undefined : context.base - image.base;
  // A base that the image cannot have is left to the checks.
  const possibleBias = image.placement === "fixed" ? 0n : (bias ?? 0n);
  const options = { sightings, bias: possibleBias, hash, key, file, path, neighbours, config };

  const found: Examination[] = [];
  const superseded = new Set<SchemeName | undefined>();
  for (const scheme of image.kind === "debug" ? [] : SCHEMES) {
    if (context.scheme !== undefined && scheme.name !== context.scheme) continue;
    const module = scheme.find(image, { scan: context.thorough || found.length === 0, ...options });
    if (!module) continue;
    superseded.add(scheme.supersedes);
    if (hashesFile(module)) {
      found.push({ scheme: scheme.name, ...examineModule(fileView(image, file), module, undefined) });
      continue;
    }
    const examination = { scheme: scheme.name, ...examineModule(image, module, bias) };
    found.push(context.canister ? withCoverage(examination, context.canister, bias) : examination);
  }
  if (found.length === 0) return [{ image, status: "no-module", findings: [] }];
  return found.filter(({ scheme }) => !superseded.has(scheme));
}

/** An image that does not record its address goes where the user says, or else where a module in it shows. */
function place(image: Image, { base: stated }: Context): { image: Image; sightings: Sightings } {
  const sightings = sightingsIn(image, allSigns);
  if (!image.at) return { image, sightings };
  const base = stated ?? SCHEMES.flatMap((scheme) => scheme.baseOf?.(image, sightings) ?? [])[0] ?? image.base;
  return { image: image.at(base), sightings: (sign) => sightings(sign).map((address) => address + base - image.base) };
}

function examineModule(image: Image, module: Module, bias: bigint | undefined): Examination {
  const { recipe } = module;
  if (!recipe) {
    const isUnsealed = module.findings.some(({ code }) => code === "never-sealed");
    return { image, module, status: isUnsealed ? "unsealed" : "undetermined", findings: module.findings };
  }
  const subject = { image, module, recipe, bias };
  const shared = CHECKS.flatMap((check) => check(subject)).map((found) => ({
    ...found,
    ...module.advice?.[found.code],
  }));
  const findings = [...shared, ...module.findings];
  if (findings.some(({ code }) => VOIDS_DIGEST.has(code))) return { image, module, status: "undetermined", findings };

  const memory = bias === undefined ? fromFile(image) : loadedAt(image, bias);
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

function withCoverage(examination: Examination, canister: readonly Image[], bias: bigint | undefined): Examination {
  const { image, module } = examination;
  if (!module?.recipe) return examination;
  const subject = { image, module, recipe: module.recipe, bias };
  const { coverage, findings } = measureCoverage(subject, canister, shippedOf(examination));
  return { ...examination, coverage, findings: [...examination.findings, ...findings] };
}

function embeddedValue(image: Image, module: Module): Buffer | undefined {
  const slot = slotOf(module);
  if (!slot) return sidecarOf(module)?.embedded;
  if (offsetOf(image, slot.address, slot.size) === undefined) return undefined;
  return slot.read((address, size) => readMemory(image, address, size));
}
