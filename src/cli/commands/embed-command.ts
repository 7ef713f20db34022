import { IncoreError } from "../../api/errors.ts";
import type { SealOptions } from "../../api/options.ts";
import type { Result } from "../../api/result.ts";
import { ReportBuilder } from "../../operations/report-builder.ts";
import { sealFile } from "../../operations/seal/index.ts";
import { jsonDocument } from "../../report/escape.ts";
import { renderSealing } from "../../report/verdicts.ts";
import { EXIT, explain } from "../exit.ts";
import { showFindings } from "../legacy-commands.ts";
import { uninterrupted } from "../signals.ts";
import { stdout } from "../stdio.ts";

interface EmbedCommandOptions extends SealOptions {
  readonly output?: string;
  readonly config?: string;
  readonly sidecar?: boolean;
  readonly root?: string;
  readonly json?: boolean;
}

/** Each file stands alone: one that is refused does not stop the next. */
export async function embed(paths: readonly string[], options: EmbedCommandOptions): Promise<number> {
  if (options.output !== undefined) checkOneFile("-o", paths);
  if (options.map !== undefined) checkOneFile("--map", paths);
  if (options.config !== undefined) checkOneFile("--config", paths);
  const builder = new ReportBuilder();
  let exitCode: number = EXIT.ok;
  for (const path of paths) {
    try {
      const seal = () => sealFile(path, { ...options, brief: !options.json });
      const { outcome, results } = makesFiles(options) ? await uninterrupted(seal) : seal();
      showFindings(results);
      builder.addBinary(path, results);
      if (!options.json) showSealing(results, options.output);
      if (outcome === "refused") exitCode = Math.max(exitCode, EXIT.failed);
    } catch (error) {
      if (!(error instanceof IncoreError)) throw error;
      exitCode = Math.max(exitCode, explain("incore", error));
      builder.addFile(path);
      builder.addProblem(path, error);
    }
  }
  if (options.json) stdout.write(jsonDocument({ ...builder.report(), ok: exitCode === EXIT.ok }));
  return exitCode;
}

/** Otherwise the file is changed in place. On macOS a signed one is replaced. */
function makesFiles({ output, config, sidecar }: EmbedCommandOptions): boolean {
  return output !== undefined || config !== undefined || sidecar === true || process.platform === "darwin";
}

function checkOneFile(option: string, paths: readonly string[]): void {
  if (paths.length <= 1) return;
  throw new IncoreError("usage", `${option} goes with one file, not ${paths.length}; run once for each`);
}

function showSealing(results: readonly Result[], output: string | undefined): void {
  for (const result of results) stdout.write(renderSealing(result, output, stdout.style()));
}
