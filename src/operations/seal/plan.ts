// Decides every edit before any is written: a file is sealed whole, or not at all.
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
import { bareSliceResult, bareSlices } from "../bare-slices.ts";
import { checkCompanionWanted, companionToSeal } from "./companion.ts";
import { type PlanOptions, planImage, type Step } from "./steps.ts";

export interface Plan extends Sealing {
  /** Offsets count from the start of the file. Empty unless the outcome is `sealed`. */
  readonly edits: readonly Edit[];
  /** The new bytes of the file at `config`, if the outcome is `sealed` and they change. */
  readonly companion?: Buffer | undefined;
}

export function planSeal(path: string, source: ByteSource, options: PlanOptions): Plan {
  const context = { ...contextFor({ ...options, config: undefined }, false), config: companionToSeal(options.config) };
  const steps = [...imagesIn(path, source)].flatMap((located) => planImage(located, context, options));
  context.checkMapUsed(path);
  const modules = steps.filter(({ examination }) => examination.module && !whyLeftAlone(examination));
  if (modules.length === 0) {
    const others = steps.filter(({ examination }) => examination.module);
    return others.length > 0 ? leftAlone(others, options) : withoutModule(path, steps, options);
  }
  const examinations = modules.map(({ examination }) => examination);
  checkCompanionWanted(path, examinations, options);
  const companion = modules.find((step) => step.companion)?.companion?.bytes;

  const edits = modules.flatMap(({ located, edits = [] }) =>
    edits.map((edit) => ({ ...edit, offset: offsetIn(source, located.image, edit.offset) })),
  );
  const outcome = outcomeOf(modules, edits.length > 0 || companion !== undefined, options);
  // A slice without the module is worth a line. A library's other members are not.
  const shown = steps.filter((step) => (step.examination.module ? modules.includes(step) : step.located.path === path));
  return {
    outcome,
    edits: outcome === "sealed" ? edits : [],
    companion: outcome === "sealed" ? companion : undefined,
    results: [...shown.map((step) => resultOf(step, outcome, options)), ...bareResults(path, source, modules, outcome)],
  };
}

function bareResults(path: string, source: ByteSource, modules: readonly Step[], outcome: Outcome): Result[] {
  const members = modules.map(({ located }) => located.path);
  const contents = members.includes(path) ? undefined : readContents(source);
  if (contents?.kind !== "archive" || !contents.slices) return [];
  const bare = bareSlices(path, contents.slices, members);
  return bare.map((slice) => ({ ...bareSliceResult(path, slice), seal: { outcome, edits: [] } }));
}

function outcomeOf(modules: readonly Step[], changes: boolean, { force, dryRun }: PlanOptions): Outcome {
  if (modules.some((step) => step.edits === undefined)) return "refused";
  const findings = modules.flatMap((step) => [...step.examination.findings, ...step.findings]);
  if (hasErrors(findings) && !force) return "refused";
  if (!changes) return "unchanged";
  return dryRun ? "planned" : "sealed";
}

function resultOf(
  { located, examination, edits = [], findings, companion }: Step,
  outcome: Outcome,
  options: PlanOptions,
): Result {
  const made = outcome === "refused" ? [] : edits;
  const listed = made.map(({ what, offset, bytes }) => ({
    what,
    fileOffset: offsetIn(located.file, located.image, offset),
    size: bytes.length,
  }));
  const seal = { outcome, edits: companion && outcome !== "refused" ? [companion.edit] : listed };
  const isSealed = outcome === "sealed" && examination.module !== undefined;
  const after = isSealed ? (companion?.after ?? afterSealing(examination, edits)) : examination;
  return { ...toResult(located, after, findings, options.brief), seal };
}

/** A slot inside a range changes the digest that was just written to it. */
function afterSealing(examination: Examination, edits: readonly Edit[]): Examination {
  const { image, module, computed: embedded } = examination;
  const recipe = module?.recipe;
  const isSlotHashed = examination.findings.some(({ code }) => code === "slot-in-range");
  if (!isSlotHashed || !recipe) return { ...examination, embedded, status: "match" };
  const sealedImage = { ...image, source: image.source.edited(edits) };
  return { ...examination, computed: digestOf(recipe, fromFile(sealedImage)), embedded, status: "mismatch" };
}

/** For a module that this tool does not seal, by design. */
function whyLeftAlone({ image, module, status }: Examination): Finding | undefined {
  if (module?.verifyOnly) return module.verifyOnly;
  return image.isDecoded && status !== "match" ? finding("hex-file", "it is an Intel HEX file") : undefined;
}

/** What is wrong with such a module is for `verify` to say. */
function leftAlone(steps: readonly Step[], options: PlanOptions): Plan {
  const outcome = options.ifPresent ? "absent" : "refused";
  const results = steps.map(({ located, examination }) => {
    const why = options.ifPresent ? undefined : whyLeftAlone(examination);
    const step = { located, examination: { ...examination, findings: [] }, edits: [], findings: why ? [why] : [] };
    return resultOf(step, outcome, options);
  });
  return { outcome, edits: [], results };
}

function withoutModule(path: string, steps: readonly Step[], options: PlanOptions): Plan {
  const [first] = steps;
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
  const shown = isLinked ? steps : steps.slice(0, 1).map((step) => ({ ...step, located: { ...step.located, path } }));
  const findings = options.ifPresent ? [] : [reason];
  return { outcome, edits: [], results: shown.map((step) => resultOf({ ...step, findings }, outcome, options)) };
}

function noModule(scheme: string | undefined): Finding {
  if (scheme === undefined) return finding("no-module", "it holds no FIPS module");
  return finding("no-module", `it holds no FIPS module of the kind ${scheme}`, {
    remedy: "link the module into it; for another kind, use `incore embed` without --scheme",
  });
}
