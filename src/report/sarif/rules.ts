// A SARIF rule for each finding code, and for what else can fail a run.
import type { ReportingDescriptor } from "sarif";
import type { ViolationCode } from "../../api/audit.ts";
import { FINDINGS } from "../../api/findings.ts";
import type { Finding, Severity } from "../../api/result.ts";
import { REMEDIES } from "../../operations/audit/apply-policy.ts";
import { UNUSED_SIDECAR } from "../unopened-lines.ts";

type Rule = Pick<Finding, "severity" | "effect" | "remedy">;

function violationRule(code: ViolationCode, effect: string): Rule {
  return { severity: "error", effect, remedy: REMEDIES[code] };
}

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
  "unused-sidecar": { severity: "warning", ...UNUSED_SIDECAR },
  "results-left-out": {
    severity: "warning",
    effect: "the run has more results than GitHub accepts, so the least severe are left out",
    remedy: "read them with --json or --html, or scan the product in parts",
  },
  "fips-module": {
    severity: "note",
    effect: "the file holds a FIPS module",
    remedy: "none is needed; if its FIPS mode is decided at run time, check how the product is started",
  },
  "module-not-allowed": violationRule("module-not-allowed", "the policy does not allow this module or this version"),
  "fips-mode-off": violationRule("fips-mode-off", "the module does not start in FIPS mode"),
  "past-sunset": violationRule("past-sunset", "the sunset that the policy records for this module has passed"),
  "module-missing": violationRule("module-missing", "a module that the policy requires was not found"),
  "other-crypto": violationRule("other-crypto", "the file holds a cryptographic library that is not a FIPS module"),
  "unused-waiver": {
    severity: "warning",
    effect: "a waiver excuses nothing now, and could excuse a later file unseen",
    remedy: "remove it from the policy, or correct it",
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
