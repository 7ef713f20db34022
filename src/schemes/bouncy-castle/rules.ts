// Which entries of its jar each version of Bouncy Castle's module leaves out of its HMAC.

export interface Rule {
  /** The versions that are known to follow it. */
  readonly versions: RegExp;
  /** Whether it was confirmed by running the module. Otherwise it was only read from the source. */
  readonly wasRun: boolean;
  leavesOut(name: string): boolean;
}

const META_INF = "META-INF/";
const MODULE_INFO = "module-info.class";

const isMetadata = (name: string) => name.startsWith(META_INF);
const isNestedModuleInfo = (name: string) => name.indexOf(MODULE_INFO) > 0;

/** It is also tried on a version that no rule lists. */
export const LATEST_RULE: Rule = {
  versions: /^2\.1\.1$/,
  wasRun: false,
  leavesOut: (name) =>
    (isMetadata(name) && (!name.includes("versions/") || name.includes("OSGI-INF/"))) || isNestedModuleInfo(name),
};

export const RULES: readonly Rule[] = [
  { versions: /^1\.0\.[01](\.0)?$/, wasRun: true, leavesOut: isMetadata },
  { versions: /^1\.0\.2(\.[0-5])?$/, wasRun: false, leavesOut: (name) => isMetadata(name) || name === MODULE_INFO },
  {
    versions: /^2\.0\.0$/,
    wasRun: false,
    leavesOut: (name) => (isMetadata(name) && !name.includes("versions")) || isNestedModuleInfo(name),
  },
  LATEST_RULE,
];

/** Whether the entry cannot be from Bouncy Castle's own jar. */
export function isForeign(name: string): boolean {
  return !name.startsWith("org/bouncycastle/") && !isMetadata(name) && name !== MODULE_INFO;
}
