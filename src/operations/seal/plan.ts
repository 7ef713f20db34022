// Decides every edit before any is written, so that a file with several modules or slices is sealed completely or not
// at all.
import { readContents } from "../../../formats/index.ts";
import type { ByteSource, Edit } from "../../../formats/source.ts";
import { IncoreError } from "../../api/errors.ts";
import { finding, hasErrors } from "../../api/findings.ts";
import type { Finding, Outcome, Result, Sealing } from "../../api/result.ts";
import { contextFor } from "../../examine/context.ts";
import { toResult } from "../../examine/describe.ts";
import type { Examination } from "../../examine/examination.ts";
import { digestOf, fromFile } from "../../schemes/digest.ts";
import { imagesIn, offsetIn } from "../../walk/located.ts";
import { noModuleSliceResult, slicesWithoutModule } from "../slices-without-module.ts";
import { type ModulePlan, type PlanOptions, planImage } from "./plan-image.ts";
import { checkSidecarIsUsed, configToSeal, type FileWrite, placeToSeal } from "./sidecar.ts";

export interface FilePlan extends Sealing {
  /** Offsets count from the start of the file. Empty unless the outcome is `sealed`. */
  readonly edits: readonly Edit[];
  /** The sidecar files that change, if the outcome is `sealed`. */
  readonly sidecars?: readonly FileWrite[];
}

export function planSeal(path: string, source: ByteSource, options: PlanOptions): FilePlan {
  const context = {
    ...contextFor({ ...options, config: undefined }, false),
    config: configToSeal(options.config),
    isSealing: true,
    needsSidecar: options.sidecar === true && !options.ifPresent,
  };
  const place = placeToSeal(path, options);
  const plans = [...imagesIn(path, source)].flatMap((located) => planImage(located, context, place, options));
  context.checkMapUsed(path);
  const modules = plans.filter(
    ({ examination, sidecar }) => examination.module && (sidecar || !whyNotSealable(examination)),
  );
  if (modules.length === 0) {
    const others = plans.filter(({ examination }) => examination.module);
    return others.length > 0 ? planUnsealable(others, options) : planWithoutModule(path, plans, options);
  }
  const examinations = modules.map(({ examination }) => examination);
  checkSidecarIsUsed(path, examinations, options);
  // The slices of a universal file have one sidecar between them.
  const sidecars = modules.find((plan) => plan.sidecar?.writes?.length)?.sidecar?.writes ?? [];

  const edits = modules.flatMap(({ located, edits = [] }) =>
    edits.map((edit) => ({ ...edit, offset: offsetIn(source, located.image, edit.offset) })),
  );
  const outcome = outcomeOf(modules, edits.length > 0 || sidecars.length > 0, options);
  // A slice of a universal binary gets a result even if it has no module. A static library's member does not.
  const shown = plans.filter((plan) => (plan.examination.module ? modules.includes(plan) : plan.located.path === path));
  return {
    outcome,
    edits: outcome === "sealed" ? edits : [],
    sidecars: outcome === "sealed" ? sidecars : [],
    results: [
      ...shown.map((plan) => resultOf(plan, outcome, options)),
      ...resultsForEmptySlices(path, source, modules, outcome),
    ],
  };
}

function resultsForEmptySlices(
  path: string,
  source: ByteSource,
  modules: readonly ModulePlan[],
  outcome: Outcome,
): Result[] {
  const members = modules.map(({ located }) => located.path);
  const contents = members.includes(path) ? undefined : readContents(source);
  if (contents?.kind !== "archive" || !contents.slices) return [];
  const bare = slicesWithoutModule(path, contents.slices, members);
  return bare.map((slice) => ({ ...noModuleSliceResult(path, slice), seal: { outcome, edits: [] } }));
}

/**
 * The cases, in order:
 * - `refused` if some module has no digest or no slot to write it to. `force` cannot override this.
 * - `refused` if there is an error finding, unless `force` is set.
 * - `unchanged` if the file already holds the right bytes.
 * - `planned` for a dry run, and otherwise `sealed`.
 */
function outcomeOf(modules: readonly ModulePlan[], changes: boolean, { force, dryRun }: PlanOptions): Outcome {
  if (modules.some((plan) => plan.edits === undefined)) return "refused";
  const findings = modules.flatMap((plan) => [...plan.examination.findings, ...plan.findings]);
  if (hasErrors(findings) && !force) return "refused";
  if (!changes) return "unchanged";
  return dryRun ? "planned" : "sealed";
}

function resultOf(
  { located, examination, edits = [], findings, sidecar }: ModulePlan,
  outcome: Outcome,
  options: PlanOptions,
): Result {
  const made = outcome === "refused" ? [] : edits;
  const listed = made.map(({ what, offset, bytes }) => ({
    what,
    fileOffset: offsetIn(located.file, located.image, offset),
    size: bytes.length,
  }));
  const writes = outcome === "refused" ? [] : (sidecar?.writes ?? []);
  const written = writes.map(({ path, bytes }) => ({ what: "fingerprint", path, fileOffset: 0, size: bytes.length }));
  const seal = { outcome, edits: [...listed, ...written] };
  const isSealed = outcome === "sealed" && examination.module !== undefined;
  const after = isSealed ? (sidecar?.after ?? afterSealing(examination, edits)) : examination;
  return { ...toResult(located, after, findings, options.brief), seal };
}

/**
 * The examination as it will be once the edits are written. That is a match, unless the slot lies inside a hashed range
 * and was sealed by force: writing the digest there changes the digest.
 */
function afterSealing(examination: Examination, edits: readonly Edit[]): Examination {
  const { image, module, computed: embedded } = examination;
  const recipe = module?.recipe;
  const isSlotHashed = examination.findings.some(({ code }) => code === "slot-in-range");
  if (!isSlotHashed || !recipe) return { ...examination, embedded, status: "match" };
  const sealedImage = { ...image, source: image.source.edited(edits) };
  return { ...examination, computed: digestOf(recipe, fromFile(sealedImage)), embedded, status: "mismatch" };
}

/** A finding if this tool only verifies the module: its scheme has its own sealing tool, or the file is Intel HEX. */
function whyNotSealable({ image, module, status }: Examination): Finding | undefined {
  if (module?.verifyOnly) return module.verifyOnly;
  return image.isTextEncoded && status !== "match" ? finding("hex-file", "it is an Intel HEX file") : undefined;
}

/** For a file with only such modules. Their other findings are dropped here, and left for `verify` to report. */
function planUnsealable(plans: readonly ModulePlan[], options: PlanOptions): FilePlan {
  const outcome = options.ifPresent ? "absent" : "refused";
  const results = plans.map(({ located, examination }) => {
    const why = options.ifPresent ? undefined : whyNotSealable(examination);
    const plan = { located, examination: { ...examination, findings: [] }, edits: [], findings: why ? [why] : [] };
    return resultOf(plan, outcome, options);
  });
  return { outcome, edits: [], results };
}

function planWithoutModule(path: string, plans: readonly ModulePlan[], options: PlanOptions): FilePlan {
  const [first] = plans;
  const isLinked = first?.located.path === path && first.located.image.kind !== "object";
  const outcome = options.ifPresent ? "absent" : "refused";
  if (!first && !options.ifPresent) {
    throw new IncoreError(
      "no-module",
      `${path} is an archive, and its addresses are not final; seal what is linked from it`,
    );
  }
  const reason = isLinked
    ? noModule(options.scheme)
    : finding("not-linked", "it is an object file or an archive that is not linked");
  // An archive gets one result, under its own name and not its first member's.
  const shown = isLinked ? plans : plans.slice(0, 1).map((plan) => ({ ...plan, located: { ...plan.located, path } }));
  const findings = options.ifPresent ? [] : [reason];
  return { outcome, edits: [], results: shown.map((plan) => resultOf({ ...plan, findings }, outcome, options)) };
}

function noModule(scheme: string | undefined): Finding {
  if (scheme === undefined) return finding("no-module", "it holds no FIPS module");
  return finding("no-module", `it holds no FIPS module of the kind ${scheme}`, {
    remedy: "link the module into it; for another kind, use `incore embed` without --scheme",
  });
}
