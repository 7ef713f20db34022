// Examines everything in the inputs. Never writes.
import type { ByteSource } from "../../formats/source.ts";
import { IncoreError } from "../api/errors.ts";
import type { Input, VerifyOptions } from "../api/options.ts";
import type { Report, Result } from "../api/result.ts";
import { verdictFindings } from "../examine/checks/embedded-value.ts";
import { type Context, contextFor } from "../examine/context.ts";
import { layoutOf, toResult } from "../examine/describe.ts";
import { examine } from "../examine/index.ts";
import { readError, unknownFormat } from "../io/causes.ts";
import { hashSource } from "../schemes/digest.ts";
import { type Item, nameOf, walk } from "../walk/index.ts";
import { bareSliceResult, bareSlices } from "./bare-slices.ts";
import { type LinkedFile, linkedFile } from "./binding/linked-file.ts";
import { type Listener, Tally } from "./tally.ts";
import type { Trust } from "./trust.ts";
import { describeUnopened, unopenedError } from "./unopened.ts";

export interface Verification extends VerifyOptions, Listener {
  readonly withLayout?: boolean;
}

type Binary = Item & { kind: "binary" };
type Universal = Item & { kind: "universal" };
type PassedOver = Exclude<Item, Binary | Universal>;

const digests = new WeakMap<ByteSource, string>();

export function sha256Of(source: ByteSource): string {
  const digest = digests.get(source) ?? hashSource(source, "sha256").toString("hex");
  digests.set(source, digest);
  return digest;
}

export function asList(inputs: Input | readonly Input[]): readonly Input[] {
  return typeof inputs === "string" || inputs instanceof Uint8Array ? [inputs] : inputs;
}

/** What every file of one verification is judged with. */
export interface Work {
  readonly options: Verification;
  readonly context: Context;
  readonly trust: Trust;
}

export async function workFor(options: Verification): Promise<Work> {
  return { options, context: contextFor(options, true), trust: await trustFor(options) };
}

async function trustFor(options: VerifyOptions): Promise<Trust> {
  if (options.trust === undefined) return (result) => result;
  const { readTrust } = await import("./trust.ts");
  return readTrust(asList(options.trust), options);
}

export async function verifyInputs(inputs: readonly Input[], options: Verification): Promise<Report> {
  const work = await workFor(options);
  const tally = new Tally(options);
  const foreign: PassedOver[] = [];
  const linked: LinkedFile[] = [];
  for (const input of inputs) {
    for await (const item of walk(input)) {
      if (item.kind === "universal") {
        addBareSlices(tally, item);
        continue;
      }
      const isNamed = item.path === nameOf(input);
      if (options.map !== undefined && (!isNamed || inputs.length > 1)) {
        throw new IncoreError("usage", "a linker map describes one binary; name that binary alone");
      }
      // A binary that is given alone is loaded with no other.
      const others = isNamed && inputs.length === 1 ? undefined : linked;
      if (isNamed && (item.kind === "other" || item.kind === "unopened")) foreign.push(item);
      else if (item.kind === "binary") addBinary(tally, item.path, () => resultsOf(item, isNamed, work, others));
      else addPassedOver(tally, item);
    }
  }
  if (linked.some(({ module }) => module)) {
    const { bindingFaults } = await import("./binding/index.ts");
    for (const [result, fault] of bindingFaults(linked)) tally.amend(result, fault);
  }
  // Among binaries, as with `verify *`, other files are only counted. With nothing else, they are a mistake.
  const allAreForeign = foreign.length === inputs.length;
  for (const item of foreign) addPassedOver(tally, allAreForeign ? asProblem(item) : item);
  return tally.report(options.strict);
}

function addBareSlices(tally: Tally, { path, slices, outer }: Universal): void {
  const { modules, unread } = tally.paths();
  for (const slice of bareSlices(path, slices, modules, unread)) {
    const digests = { sha256: sha256Of(slice.source), containerSha256: sha256Of(outer) };
    tally.addResult({ ...bareSliceResult(path, slice), ...digests });
  }
}

function asProblem(item: PassedOver): PassedOver {
  const { path } = item;
  const error = item.kind === "unopened" ? unopenedError(describeUnopened(item)) : unknownFormat(path);
  return { kind: "problem", path, error };
}

const COUNTED_AS = { other: "notBinaries", skipped: "skipped", problem: undefined } as const;

function addPassedOver(tally: Tally, item: PassedOver): void {
  if (item.kind === "unopened") tally.addUnopened(describeUnopened(item));
  else tally.addFile(item.path, COUNTED_AS[item.kind]);
  if (item.kind === "problem") tally.addProblem(item.path, item.error);
}

/** A failure to read the binary is its own problem. A failure of the listener ends the work. */
function addBinary(tally: Tally, path: string, examineBinary: () => Result[]): void {
  let results: Result[];
  try {
    results = examineBinary();
  } catch (error) {
    addPassedOver(tally, { kind: "problem", path, error: readError(path, error) });
    return;
  }
  tally.addBinary(path, results);
}

/** A binary without a module is listed only if it was named itself. */
function resultsOf(item: Binary, isNamed: boolean, work: Work, linked: LinkedFile[] | undefined): Result[] {
  const { context, trust, options } = work;
  const { path, file, outer } = item;
  const examinations = item.images.flatMap((image) => examine(image, context));
  context.checkMapUsed(path);
  const isListed = isNamed || examinations.some(({ module }) => module);
  const results = (isListed ? examinations : []).map((examination) => {
    const located = { path, file, image: examination.image };
    return {
      ...trust(toResult(located, examination, verdictFindings(examination)), examination),
      sha256: sha256Of(file),
      ...(outer !== file && { containerSha256: sha256Of(outer) }),
      ...(options.withLayout && { layout: layoutOf(located) }),
    };
  });
  const kept = linked && linkedFile(path, examinations, results);
  if (kept) linked.push(kept);
  return results;
}
