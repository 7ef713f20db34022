// Examines everything in the inputs. Never writes.
import { type ErrorCode, IncoreError } from "../api/errors.ts";
import { type Input, OPTION_NAMES, pickOptions } from "../api/options.ts";
import type { Report } from "../api/result.ts";
import { unknownFormat } from "../io/causes.ts";
import type { LinkedFile } from "./binding/linked-file.ts";
import { type Entry, type SurveyOptions, workFor } from "./survey/entries.ts";
import { entriesOfAll, type Sharing } from "./survey/sharing.ts";
import { tasksOf } from "./survey/tasks.ts";
import { type Listener, Tally } from "./tally.ts";
import { unopenedError } from "./unopened.ts";

export interface Verification extends SurveyOptions, Sharing, Listener {}

export function asList(inputs: Input | readonly Input[]): readonly Input[] {
  return typeof inputs === "string" || inputs instanceof Uint8Array ? [inputs] : inputs;
}

export async function verifyInputs(inputs: readonly Input[], options: Verification): Promise<Report> {
  const isAlone = inputs.length === 1;
  // Only data can go to another thread.
  const work = await workFor({ ...pickOptions(options, OPTION_NAMES.verify), withLayout: options.withLayout, isAlone });
  const tally = new Tally(options);
  const foreign: Entry[] = [];
  const linked: LinkedFile[] = [];
  for await (const entry of entriesOfAll(tasksOf(inputs), work, options)) {
    if (options.map !== undefined && entry.kind !== "slices" && !(entry.isNamed && isAlone)) {
      throw new IncoreError("usage", "a linker map describes one binary; name that binary alone");
    }
    if (entry.isNamed && (entry.kind === "other" || entry.kind === "unopened")) foreign.push(entry);
    else for (let left = entry.count ?? 1; left > 0; left--) addEntry(tally, entry);
    if (entry.kind === "binary" && entry.linked) linked.push(entry.linked);
  }
  if (linked.some(({ module }) => module)) {
    const { bindingFaults } = await import("./binding/index.ts");
    for (const [result, fault] of bindingFaults(linked)) tally.amend(result, fault);
  }
  // Among binaries, as with `verify *`, other files are only counted. With nothing else, they are a mistake.
  const allAreForeign = foreign.length === inputs.length;
  for (const entry of foreign) {
    if (allAreForeign) addProblem(tally, entry.path, foreignError(entry));
    else addEntry(tally, entry);
  }
  return tally.report(options.strict);
}

function foreignError(entry: Entry): IncoreError {
  return entry.kind === "unopened" ? unopenedError(entry.unopened) : unknownFormat(entry.path);
}

function addProblem(tally: Tally, path: string, error: IncoreError): void {
  tally.addFile(path);
  tally.addProblem(path, error);
}

function addEntry(tally: Tally, entry: Entry): void {
  const { path } = entry;
  switch (entry.kind) {
    case "binary":
      if (entry.before) tally.addLater(entry.results, entry.before === "with a module");
      else tally.addBinary(path, entry.results);
      break;
    case "slices":
      for (const result of entry.results) tally.addResult(result);
      break;
    case "unopened":
      tally.addUnopened(entry.unopened);
      break;
    case "problem":
      addProblem(tally, path, new IncoreError(entry.problem.code as ErrorCode, entry.problem.message));
      break;
    default:
      tally.addFile(path, entry.kind === "other" ? "notBinaries" : "skipped");
  }
}
