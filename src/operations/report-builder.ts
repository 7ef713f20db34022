// Collects the results of a run into a report, keeps its counts, and decides whether the run passed.
import { resolve } from "node:path";
import type { IncoreError } from "../api/errors.ts";
import { hasErrors } from "../api/findings.ts";
import type { Finding, OtherCrypto, Problem, Report, Result, Summary, Unopened } from "../api/result.ts";
import { TOOL } from "../api/version.ts";

/** A match is not enough: an error finding, such as a relocation in a hashed range, fails the module too. */
export function passes(result: Result): boolean {
  return result.status === "match" && !hasErrors(result.findings);
}

/** Callbacks that are called as the scan goes, so that output need not wait for its end. */
export interface Listener {
  /** `replaced` is set if this module was reported before, and the binding check has since added a finding to it. */
  onResult?(result: Result, replaced?: Result): void;
  onUnopened?(unopened: Unopened): void;
  onProblem?(path: string, error: IncoreError): void;
  onProgress?(path: string, summary: Summary): void;
  /** The listener takes the results, and the report need not hold them all. */
  readonly streaming?: boolean;
}

/** Gathers a report. */
export class ReportBuilder {
  readonly #listener: Listener;
  readonly #results: Result[] = [];
  readonly #problems: Problem[] = [];
  readonly #unopened: Unopened[] = [];
  readonly #sidecars: string[] = [];
  /** As absolute paths, since a file that is named may be spelt in another way than the one that a module finds. */
  readonly #usedSidecars = new Set<string>();
  readonly #summary = {
    files: 0,
    notBinaries: 0,
    withoutModule: 0,
    unopened: 0,
    skipped: 0,
    modules: 0,
    passed: 0,
    problems: 0,
  };

  readonly #otherCrypto: Map<string, OtherCrypto> | undefined;

  constructor(listener: Listener = {}, isAudit = false) {
    this.#otherCrypto = isAudit ? new Map() : undefined;
    this.#listener = listener;
  }

  addFile(path: string, category?: "notBinaries" | "withoutModule" | "unopened" | "skipped"): void {
    this.#summary.files++;
    if (category) this.#summary[category]++;
    this.#listener.onProgress?.(path, this.#summary);
  }

  /** A binary that was examined, with its results. */
  addBinary(path: string, results: readonly Result[]): void {
    const hasModule = results.some(({ scheme }) => scheme !== null);
    this.addFile(path, hasModule ? undefined : "withoutModule");
    for (const result of results) this.addResult(result);
  }

  /** Adds modules to a binary that is already counted. Their sidecars came after it in its container. */
  addLater(results: readonly Result[], hadModule: boolean): void {
    if (!hadModule) this.#summary.withoutModule--;
    for (const result of results) this.addResult(result);
  }

  addResult(result: Result): void {
    if (result.scheme !== null) this.#summary.modules++;
    if (passes(result)) this.#summary.passed++;
    if (!this.#listener.streaming) this.#results.push(result);
    this.#listener.onResult?.(result);
  }

  /** Adds a finding that needed the whole scan, and reports the result to the listener again. */
  amend(result: Result, finding: Finding): void {
    const amended = { ...result, findings: [...result.findings, finding] };
    if (passes(result) && !passes(amended)) this.#summary.passed--;
    const index = this.#results.indexOf(result);
    if (index >= 0) this.#results[index] = amended;
    this.#listener.onResult?.(amended, result);
  }

  /** Each slice of a universal file shows the same library, which is listed once. */
  addOtherCrypto(found: OtherCrypto): void {
    this.#otherCrypto?.set(JSON.stringify([found.path, found.name, found.version]), found);
  }

  /** A file that holds some binary's expected value. It is reported unless that binary turns up. */
  addSidecar(path: string): void {
    this.addFile(path, "notBinaries");
    this.#sidecars.push(path);
  }

  markSidecarsUsed(paths: readonly string[]): void {
    for (const path of paths) this.#usedSidecars.add(resolve(path));
  }

  addProblem(path: string, error: IncoreError): void {
    this.#summary.problems++;
    this.#problems.push({ path, code: error.code, message: error.message });
    this.#listener.onProblem?.(path, error);
  }

  addUnopened(unopened: Unopened): void {
    this.addFile(unopened.path, "unopened");
    this.#unopened.push(unopened);
    this.#listener.onUnopened?.(unopened);
  }

  /**
   * The run is `ok` if it found a module, every module passed, and every file could be read. With `strict`, a container
   * that was detected but not unpacked fails it too, and so does a sidecar file that nothing was checked against.
   */
  report(strict = false): Report {
    const summary = { ...this.#summary };
    const unusedSidecars = this.#sidecars.filter((path) => !this.#usedSidecars.has(resolve(path)));
    const isComplete = summary.problems === 0 && !(strict && summary.unopened + unusedSidecars.length > 0);
    const ok = summary.modules > 0 && summary.passed === summary.modules && isComplete;
    const lists = { results: this.#results, problems: this.#problems, unopened: this.#unopened };
    return {
      schemaVersion: 1,
      tool: TOOL,
      ok,
      ...lists,
      ...(unusedSidecars.length > 0 && { unusedSidecars }),
      ...(this.#otherCrypto && { otherCrypto: [...this.#otherCrypto.values()] }),
      summary,
    };
  }
}
