// The files that `verify` and `audit` write their reports to. None may take the place of what is examined.
import { existsSync } from "node:fs";
import { bytesSource } from "../../../formats/source.ts";
import { IncoreError } from "../../api/errors.ts";
import type { Report } from "../../api/result.ts";
import { withFile } from "../../io/read-file.ts";
import { checkNotInput, isSameOutput, replaceFile } from "../../io/write-file.ts";
import { uninterrupted } from "../signals.ts";
import type { ReportFile } from "./report-formats.ts";

/** Text has no zero byte in this much of its start. */
const TEXT_PROBE_SIZE = 512;

/** Empty if there is no such file. */
export function startOf(path: string): string {
  return existsSync(path) ? withFile(path, (file) => file.peek(0, TEXT_PROBE_SIZE).toString("latin1")) : "";
}

/** Any binary might be an input, since it may lie in a scanned folder. So a report only ever replaces a text file. */
export function checkReportPath(path: string, inputs: readonly string[]): void {
  checkNotInput(path, inputs);
  if (!startOf(path).includes("\0")) return;
  throw new IncoreError("usage", `${path} is a binary file, and is not replaced by a report; write elsewhere`);
}

export function checkDistinctPaths(files: readonly Pick<ReportFile, "flag" | "path">[]): void {
  for (const [index, { flag, path }] of files.entries()) {
    const earlier = files.slice(0, index).find((other) => isSameOutput(other.path, path));
    if (!earlier) continue;
    throw new IncoreError("usage", `--${earlier.flag} and --${flag} both name ${path}; give each a file of its own`);
  }
}

/** Some text turns out to be an input: Intel HEX, a module's sidecar, or a canister's `.sha1`. */
function filesBehind({ results, problems, unopened = [], unusedSidecars = [] }: Report): string[] {
  const beside = results.flatMap(({ details, provenance }) => [
    ...Object.values(details),
    provenance?.reference?.record?.path ?? "",
  ]);
  return [...[...results, ...problems, ...unopened].map(({ path }) => path), ...beside, ...unusedSidecars];
}

export async function writeReport(path: string, text: string, report?: Report): Promise<void> {
  if (report && existsSync(path)) checkNotInput(path, [...new Set(filesBehind(report))]);
  await uninterrupted(() => replaceFile(path, bytesSource(Buffer.from(text))));
}
