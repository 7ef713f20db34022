// The inner result, which operations work on. Unlike the public Result it keeps the image and the module themselves.
import type { Image } from "../../formats/image.ts";
import type { Coverage, Finding, SchemeName, Status } from "../api/result.ts";
import type { DetectedLibrary } from "../detectors/index.ts";
import type { ExaminedModule } from "../provenance/proof.ts";
import { SCHEMES } from "../schemes/index.ts";
import { type Module, sidecarOf } from "../schemes/module.ts";

/** All that is known of one module in an image. */
export interface Examination {
  readonly image: Image;
  /** Undefined, like `module`, for an image that has none. */
  readonly scheme?: SchemeName;
  readonly module?: Module;
  /** For a module that hashes its file, since `image` is then only a view of that file. */
  readonly soname?: string | undefined;
  readonly status: Status;
  readonly computed?: Buffer | undefined;
  readonly embedded?: Buffer | undefined;
  /** The findings that hold whatever value is embedded. Those about the value come from `verdictFindings`. */
  readonly findings: readonly Finding[];
  /** `computed` and `embedded` are from the memory of a process. */
  readonly isRunning?: boolean;
  /** The container images in which this is the verdict, if the others that share its layer give another. */
  readonly containerImage?: string;
  /** In an audit: the other cryptography in the image. Only the first of its examinations has it. */
  readonly otherCrypto?: readonly DetectedLibrary[];
  readonly coverage?: Coverage | undefined;
}

/**
 * The cases:
 * - `undetermined` if there is no digest, or the place of the expected value is unknown.
 * - `unsealed` if that place is blank, or the file was linked without one.
 * - Otherwise `match` or `mismatch`.
 */
export function statusOf(module: Module, computed: Buffer | undefined, embedded: Buffer | undefined): Status {
  const { kind } = module.expected;
  if (!computed || kind === "not-found" || kind === "sidecar-missing") return "undetermined";
  if (!embedded) return "unsealed";
  return (sidecarOf(module)?.isValidSignature ?? computed.equals(embedded)) ? "match" : "mismatch";
}

/** The module in the form that src/provenance/ compares with a reference. Undefined unless its digest is known. */
export function examinedModuleOf({
  image,
  module,
  scheme: name,
  computed,
  embedded,
}: Examination): ExaminedModule | undefined {
  const scheme = SCHEMES.find((candidate) => candidate.name === name);
  if (!scheme || !module?.recipe || !computed) return undefined;
  return { image, scheme, module, recipe: module.recipe, embedded };
}
