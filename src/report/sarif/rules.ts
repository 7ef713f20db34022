// A SARIF rule for each finding code, and for what else can fail a run.
import type { ReportingDescriptor } from "sarif";
import { FINDINGS } from "../../api/findings.ts";
import type { Finding, Severity } from "../../api/result.ts";

type Rule = Pick<Finding, "severity" | "effect" | "remedy">;

const RUN_RULES = {
  "not-read": {
    severity: "error",
    effect: "the file could not be read, and may hold a module",
    remedy: "follow the message, which names the cause and the fix",
  },
  "not-examined": {
    severity: "warning",
    effect: "its format is not opened, and it may hold a module",
    remedy: "unpack it with the command in the message, and verify what that gives",
  },
  "not-verified": {
    severity: "error",
    effect: "the verification did not pass",
    remedy: "follow the message; if no module was found, check that the paths lead to the built files",
  },
} as const satisfies Record<string, Rule>;

export type RunRule = keyof typeof RUN_RULES;

/** `never-sealed` is a note only so that it does not stop sealing. It fails a verification. */
export function levelOf(code: string, severity: Severity): Severity {
  return code === "never-sealed" ? "error" : severity;
}

const sentence = (text: string) => `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;

function describe(id: string, { severity, effect, remedy }: Rule): ReportingDescriptor {
  const more = id in RUN_RULES ? "docs/sarif.md" : `docs/troubleshooting.md#${id}`;
  const help = [`Effect: ${effect}.`, `Fix: ${remedy}.`, `The package's manual has more, in \`${more}\`.`].join("\n\n");
  return {
    id,
    shortDescription: { text: `${id}: ${effect}` },
    fullDescription: { text: sentence(effect) },
    help: { text: help, markdown: help },
    defaultConfiguration: { level: levelOf(id, severity) },
    properties: { tags: ["fips"] },
  };
}

export const RULES = Object.entries<Rule>({ ...FINDINGS, ...RUN_RULES }).map(([id, rule]) => describe(id, rule));
