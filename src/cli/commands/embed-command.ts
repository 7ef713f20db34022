import { IncoreError } from "../../api/errors.ts";
import type { SealOptions } from "../../api/options.ts";
import { sealFile } from "../../operations/seal/index.ts";
import { Tally } from "../../operations/tally.ts";
import { toJson } from "../../report/escape.ts";
import { renderSealing } from "../../report/verdicts.ts";
import { EXIT, explain } from "../exit.ts";
import { stdout } from "../stdio.ts";
import { showFindings } from "../stock.ts";

interface Options extends SealOptions {
  readonly output?: string;
  readonly json?: boolean;
}

/** Each file stands alone: one that is refused does not stop the next. */
export function embed(paths: readonly string[], options: Options): number {
  const single = options.output !== undefined ? "-o" : options.map !== undefined ? "--map" : undefined;
  if (single && paths.length > 1)
    throw new IncoreError("usage", `${single} goes with one file, not ${paths.length}; run once for each`);
  const tally = new Tally();
  let exitCode: number = EXIT.ok;
  for (const path of paths) {
    try {
      const { outcome, results } = sealFile(path, { ...options, brief: !options.json });
      showFindings(results);
      tally.addFile(path, results.some(({ scheme }) => scheme !== null) ? undefined : "withoutModule");
      for (const result of results) tally.addResult(result);
      if (!options.json)
        for (const result of results) stdout.write(renderSealing(result, options.output, stdout.style()));
      if (outcome === "refused") exitCode = Math.max(exitCode, EXIT.failed);
    } catch (error) {
      if (!(error instanceof IncoreError)) throw error;
      exitCode = Math.max(exitCode, explain("incore", error));
      tally.addFile(path);
      tally.addProblem(path, error);
    }
  }
  if (options.json) stdout.write(`${toJson({ ...tally.report(), ok: exitCode === EXIT.ok }, 2)}\n`);
  return exitCode;
}
