// `incore audit`: prints the four answers, and writes the reports and the first policy that were asked for.
import { lstatSync } from "node:fs";
import type { AuditReport } from "../../api/audit.ts";
import { IncoreError } from "../../api/errors.ts";
import { plural } from "../../api/findings.ts";
import { firstPolicy } from "../../operations/audit/first-policy.ts";
import { auditInputs } from "../../operations/audit/index.ts";
import { jsonDocument, printable } from "../../report/escape.ts";
import { stderr } from "../stdio.ts";
import { type AuditPrintOptions, auditPrinterFor } from "./audit-printer.ts";
import { checkDistinctPaths, writeReport } from "./report-file.ts";
import { requestedReports } from "./report-formats.ts";
import { type VerifyCommandOptions, withReportFiles } from "./verify-command.ts";

interface AuditCommandOptions extends VerifyCommandOptions, AuditPrintOptions {
  readonly policy?: string;
  readonly date?: string;
  readonly writePolicy?: string;
}

export async function audit(paths: readonly string[], options: AuditCommandOptions): Promise<number> {
  const { policy, writePolicy } = options;
  if (writePolicy !== undefined)
    checkDistinctPaths([...requestedReports(options), { flag: "write-policy", path: writePolicy }]);
  return withReportFiles(paths, options, policy === undefined ? [] : [policy], async (scanOptions) => {
    checkUsage(paths, options);
    const printer = auditPrinterFor(options);
    const report = await auditInputs(paths, { ...options, ...printer.listener, ...scanOptions });
    printer.finish(report);
    if (writePolicy !== undefined) await writeFirstPolicy(writePolicy, report);
    return report;
  });
}

function checkUsage(paths: readonly string[], { pid, policy, date, writePolicy }: AuditCommandOptions): void {
  if (pid !== undefined) {
    throw new IncoreError(
      "usage",
      `audit judges a product's files, and a process shows only those that it has loaded so far; give the paths, or run \`incore verify --pid ${pid}\``,
    );
  }
  if (paths.length === 0) throw new IncoreError("usage", "audit takes one or more paths; see incore audit --help");
  if (date !== undefined && policy === undefined)
    throw new IncoreError("usage", "--date is the day on which a policy is judged; give --policy too");
  if (writePolicy !== undefined) checkIsNew(writePolicy);
}

/** A policy holds reasons and certificates that only its author has. */
function checkIsNew(path: string): void {
  if (!isTaken(path)) return;
  throw new IncoreError(
    "usage",
    `${path} exists, and --write-policy never replaces a file; name another, or delete it`,
  );
}

/** Writing says what is wrong with a path that cannot even be looked up. */
function isTaken(path: string): boolean {
  try {
    return lstatSync(path) !== undefined;
  } catch {
    return false;
  }
}

async function writeFirstPolicy(path: string, report: AuditReport): Promise<void> {
  if (report.problems.length > 0)
    throw new IncoreError(
      "usage",
      `${path} was not written, since some files could not be read; fix or leave out those`,
    );
  // It may have been made during the scan.
  checkIsNew(path);
  const policy = firstPolicy(report);
  await writeReport(path, jsonDocument(policy));
  const [modules, waivers] = [plural(policy.allow.length, "module"), plural(policy.waive.length, "draft waiver")];
  const reasons = policy.waive.length > 0 ? ", and replace each TODO with a reason or delete its waiver" : "";
  stderr.write(
    `Wrote ${printable(path)}, with ${modules} and ${waivers}.\nCheck each module against its certificate${reasons}.\n`,
  );
}
