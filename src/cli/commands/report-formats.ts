// The report files that `verify` and `audit` can write. The flags, the checks of their paths and the choice to keep
// every result in memory are all derived from this table. A renderer is loaded only when its flag is given.
import type { Report } from "../../api/result.ts";

/** What a report says of the run besides its results. */
export interface RunInfo {
  /** The paths that were given. Empty with `pid`. */
  readonly paths: readonly string[];
  readonly pid: number | undefined;
  readonly strict: boolean | undefined;
  readonly exitCode: number;
}

export interface ReportFormat {
  readonly help: string;
  /** It draws each binary's segments, which takes a pass over the relocations. */
  readonly needsLayout?: boolean;
  render(report: Report, run: RunInfo): Promise<string>;
  /** For a file that CI reads whatever the exit code, and that must therefore record a run that failed. */
  readonly failure?: {
    /** Whether a file that starts with this text is an earlier report of this format. */
    isEarlierReport(start: string): Promise<boolean>;
    render(cause: string, run: RunInfo): Promise<string>;
  };
}

const sarif = () => import("../../report/sarif.ts");

function sarifRun({ paths, pid, strict, exitCode }: RunInfo) {
  return { input: paths[0] ?? (pid === undefined ? "." : `/proc/${pid}`), exitCode, strict };
}

const inputNames = ({ paths, pid }: RunInfo) => (pid === undefined ? paths : [`process ${pid}`]);

/** By the name of the flag. They are written in this order. */
export const REPORT_FORMATS = {
  html: {
    help: "also write a self-contained HTML report",
    needsLayout: true,
    async render(report, run) {
      const { renderHtmlReport: renderPage } = await import("../../report/html-report.ts");
      return renderPage(report, inputNames(run), new Date());
    },
  },
  sarif: {
    help: "also write SARIF 2.1.0, for code scanning",
    render: async (report, run) => (await sarif()).renderSarif(report, sarifRun(run)),
    failure: {
      isEarlierReport: async (start) => start.includes((await sarif()).SARIF_SCHEMA),
      render: async (cause, run) => (await sarif()).renderFailedSarif(cause, sarifRun(run)),
    },
  },
  cyclonedx: {
    help: "also write a CycloneDX 1.6 bill of materials",
    async render(report, run) {
      const { renderCycloneDx } = await import("../../report/cyclonedx.ts");
      return renderCycloneDx(report, inputNames(run), new Date());
    },
  },
} satisfies Record<string, ReportFormat>;

export type ReportOptions = { readonly [flag in keyof typeof REPORT_FORMATS]?: string };

/** A report that the user asked for. */
export interface ReportFile extends ReportFormat {
  readonly flag: string;
  readonly path: string;
}

export function requestedReports(options: ReportOptions): ReportFile[] {
  return Object.entries(REPORT_FORMATS).flatMap(([flag, format]) => {
    const path = options[flag as keyof ReportOptions];
    return path === undefined ? [] : { ...format, flag, path };
  });
}
