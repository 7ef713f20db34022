// `verify` and `inspect`: examines everything in the inputs, and builds the report. It never writes to them.
import { type ErrorCode, IncoreError } from "../api/errors.ts";
import { type Input, OPTION_NAMES, pickOptions } from "../api/options.ts";
import type { Report } from "../api/result.ts";
import { unknownFormat } from "../io/causes.ts";
import { dependsOnBinding, type LinkedFile } from "./binding/linked-file.ts";
import type { FoundLibraries } from "./binding/load-order.ts";
import { type Listener, ReportBuilder } from "./report-builder.ts";
import { prepareScan, type ScanEntry, type ScanOptions } from "./scan/entries.ts";
import { tasksOf } from "./scan/tasks.ts";
import { entriesOfAll, type ThreadOptions } from "./scan/threads.ts";
import { unopenedError } from "./unopened.ts";

export interface Verification extends ScanOptions, ThreadOptions, Listener {}

export function asList(inputs: Input | readonly Input[]): readonly Input[] {
  return typeof inputs === "string" || inputs instanceof Uint8Array ? [inputs] : inputs;
}

export async function verifyInputs(inputs: readonly Input[], options: Verification): Promise<Report> {
  const isAlone = inputs.length === 1;
  // The options are sent to worker threads, so the callbacks are left out.
  const scan = await prepareScan({
    ...pickOptions(options, OPTION_NAMES.verify),
    withLayout: options.withLayout,
    isAudit: options.isAudit,
    isAlone,
  });
  const builder = new ReportBuilder(options, options.isAudit);
  const unrecognised: ScanEntry[] = [];
  const linked: LinkedFile[] = [];
  const inArchives = new Map<string, FoundLibraries>();
  let hasNamedBinary = false;
  for await (const entry of entriesOfAll(tasksOf(inputs), scan, options)) {
    if (entry.kind === "libraries") {
      for (const [path, libraries] of entry.found) inArchives.set(path, libraries);
      continue;
    }
    if (options.map !== undefined && entry.kind !== "slices" && !(entry.isNamed && isAlone)) {
      throw new IncoreError("usage", "a linker map describes one binary; name that binary alone");
    }
    if (entry.isNamed && ["other", "sidecar", "unopened"].includes(entry.kind)) unrecognised.push(entry);
    else for (let left = entry.count ?? 1; left > 0; left--) addEntry(builder, entry);
    hasNamedBinary ||= entry.kind === "binary" && entry.isNamed;
    if (entry.kind === "binary" && entry.linked) linked.push(entry.linked);
  }
  if (linked.some(dependsOnBinding)) {
    const { bindingFaults } = await import("./binding/index.ts");
    for (const [result, fault] of bindingFaults(linked, inArchives, scan.trees)) builder.amend(result, fault);
  }
  // A named file that is not a binary is only counted, so that `verify *` works. But if every input is such a file, the
  // user has probably given the wrong path, and each is reported as an error.
  // A PyInstaller program is a binary and an unopened container at once.
  const noneIsRecognised = unrecognised.length === inputs.length && !hasNamedBinary;
  for (const entry of unrecognised) {
    if (noneIsRecognised) addProblem(builder, entry.path, unrecognisedError(entry));
    else addEntry(builder, entry);
  }
  return builder.report(options.strict);
}

function unrecognisedError(entry: ScanEntry): IncoreError {
  return entry.kind === "unopened" ? unopenedError(entry.unopened) : unknownFormat(entry.path);
}

function addProblem(builder: ReportBuilder, path: string, error: IncoreError): void {
  builder.addFile(path);
  builder.addProblem(path, error);
}

function addEntry(builder: ReportBuilder, entry: ScanEntry): void {
  const { path } = entry;
  switch (entry.kind) {
    case "binary":
      if (entry.before) builder.addLater(entry.results, entry.before === "with a module");
      else builder.addBinary(path, entry.results);
      for (const found of entry.otherCrypto ?? []) builder.addOtherCrypto(found);
      builder.markSidecarsUsed(entry.sidecars ?? []);
      break;
    case "jar":
      for (const result of entry.results) builder.addResult(result);
      for (const found of entry.otherCrypto) builder.addOtherCrypto(found);
      break;
    case "sidecar":
      builder.addSidecar(path);
      break;
    case "slices":
      for (const result of entry.results) builder.addResult(result);
      break;
    case "unopened":
      builder.addUnopened(entry.unopened);
      break;
    case "problem":
      addProblem(builder, path, new IncoreError(entry.problem.code as ErrorCode, entry.problem.message));
      break;
    default:
      builder.addFile(path, entry.kind === "other" ? "notBinaries" : "skipped");
  }
}
