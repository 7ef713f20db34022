// What a provider gets from one config: its expected value, and the reasons why OpenSSL would not load it all the same.
import { posix } from "node:path";
import { finding, hasErrors } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { decodeText } from "../../io/decode-text.ts";
import type { TreeFile } from "../../walk/tree/file-tree.ts";
import type { Module } from "../module.ts";
import { UTF8_MARK } from "./config-syntax.ts";
import { modeOfActivated } from "./fips-mode.ts";
import { at, inDoubt, isDoubt, rejected } from "./problems.ts";
import {
  coreSetting,
  dependsOnEnvironment,
  isMainConfig,
  type Listing,
  listingsOf,
  MODULE_MAC,
  macInAnyCase,
  notActivated,
  notListed,
  obstacleOnWay,
  sectionOfIncluded,
} from "./provider-section.ts";
import { type Config, misplacedMark, oddEncoding, readingsOf, type Section } from "./read-config.ts";
import { checkSettings, otherFile, type Pairing, parseMac } from "./settings.ts";
import { writerOf } from "./write-config.ts";

export const MAIN_CONFIG = /^openssl\.cnf$/i;
const VERIFY_LATER = {
  severity: "warning",
  remedy: "verify the whole root file system once it is put together",
} as const;

export type Verdict = Pick<Module, "expected" | "findings" | "sidecarPaths" | "modeAtStart">;

export interface JudgedConfig extends Verdict {
  readonly config: Config;
  /** Whether it configures a FIPS provider, or was meant to. */
  readonly isAboutProvider: boolean;
  /** Whether its list of providers has one that may be this. */
  readonly isListed: boolean;
  /** Which file its `module` names, if it has one. */
  readonly loads: "this file" | "another file" | undefined;
}

export function withoutValue(why: Finding): Verdict {
  return { expected: { kind: "sidecar-missing" }, findings: [why] };
}

export function valueIn({ expected }: Verdict): Buffer | undefined {
  return expected.kind === "sidecar" ? expected.sidecar.embedded : undefined;
}

/** Whether a provider fares the same with both. */
export function agree(a: Verdict, b: Verdict): boolean {
  const outcome = (verdict: Verdict) =>
    hasErrors(verdict.findings) ? verdict.findings.some(isDoubt) : valueIn(verdict)?.toString("hex");
  return outcome(a) === outcome(b);
}

export function judgeConfig(file: TreeFile, pairing: Pairing): JudgedConfig {
  let first: JudgedConfig | undefined;
  for (const config of readingsOf(file, pairing.trees)) {
    const judged = judgeReading(config, pairing);
    first ??= judged;
    if (agree(first, judged) || !config.largestFolder) continue;
    const cause = "the result depends on the order in which the file system lists the included folder";
    const doubt = inDoubt(config.largestFolder, cause, "include its files one by one");
    return { ...first, ...withoutValue(doubt), isAboutProvider: first.isAboutProvider || judged.isAboutProvider };
  }
  if (!first) throw new Error("a config has no reading");
  return first;
}

function judgeReading(config: Config, pairing: Pairing): JudgedConfig {
  const all = listingsOf(config, pairing.provider.place.path);
  const loadedBy = ({ section }: Listing): JudgedConfig["loads"] => {
    const module = coreSetting(section, "module");
    const problem = module && otherFile(module, pairing);
    if (!module || (problem && isDoubt(problem))) return undefined;
    return problem ? "another file" : "this file";
  };
  const choices = ["this file", undefined, "another file"].map((file) => all.filter((it) => loadedBy(it) === file));
  const listings = choices.find((each) => each.length > 0) ?? [];
  const [listing] = listings;
  const hasValue = [...config.sections.values()].some(macInAnyCase);
  return {
    ...verdictOf(config, listings, pairing),
    sidecarPaths: [...config.files.keys()].map(({ shownPath }) => shownPath),
    config,
    isAboutProvider: listing !== undefined || hasValue || mayBeMeantForProvider(config),
    isListed: listing !== undefined,
    loads: listing && loadedBy(listing),
  };
}

/** Whether a config that was not read in full speaks of FIPS outside its comments. */
function mayBeMeantForProvider({ files, fault, doubt }: Config): boolean {
  return [...files].some(
    ([file, bytes]) => (fault ?? doubt ?? oddEncoding(file, bytes)) && /^[^#\n]*fips/im.test(decodeText(bytes)),
  );
}

/**
 * The cases, in order:
 * - OpenSSL cannot parse the config, or the files do not show what it would read: no value.
 * - It does not come to the provider's section: no value.
 * - Otherwise the value of that section, with the findings about its other keys.
 */
function verdictOf(config: Config, listings: readonly Listing[], pairing: Pairing): Verdict {
  const { file, files, sections, unsetVariable: unset } = config;
  const isEmpty = files.get(file)?.length === 0;
  const isMain = isMainConfig(config) || (MAIN_CONFIG.test(posix.basename(file.path)) && !isEmpty);
  const hasMark = files.get(file)?.toString("latin1", 0, UTF8_MARK.length) === UTF8_MARK;
  const hasValue =
    pairing.provider.holdsValue || [...sections.values()].some(({ settings }) => settings.has(MODULE_MAC));
  const setsValueItself = [...sections.values()].some((section) => macInAnyCase(section)?.file === file);
  const unread =
    config.fault ??
    (hasMark && !isMain ? misplacedMark({ file, line: 1 }) : undefined) ??
    (unset &&
      (isMain ? rejected : inDoubt)(unset, unset.cause, "set it before that line, or write the value itself")) ??
    (pairing.isSealing && setsValueItself ? undefined : config.doubt) ??
    (hasValue ? undefined : [...files].flatMap(([each, bytes]) => oddEncoding(each, bytes) ?? [])[0]);
  if (unread) return withoutValue(unread);

  if (!isMain) {
    const section = sectionOfIncluded(config);
    return section && "code" in section ? withoutValue(section) : fromSection(config, section, pairing, []);
  }
  const [listing, ...others] = listings;
  // An include that was not read may hold the sections that seem to be missing.
  const obstacle = config.doubt && listing?.section ? undefined : obstacleOnWay(config, listing);
  if (obstacle || !listing) return withoutValue(config.doubt ?? obstacle ?? notListed(config));
  const second = others.find(({ section }) => section !== listing.section);
  if (second) return withoutValue(inDoubt(second.entry, "the provider is listed again, with another section"));
  const warnings = notActivated(listing);
  const verdict = fromSection(config, listing.section, pairing, warnings);
  const isActivated = warnings.length === 0 && !config.doubt && !hasErrors(verdict.findings);
  return isActivated ? { ...verdict, modeAtStart: () => modeOfActivated(config, listing) } : verdict;
}

function fromSection(config: Config, section: Section | undefined, pairing: Pairing, more: Finding[]): Verdict {
  const readsMac = section !== undefined && !pairing.provider.holdsValue;
  const mac = readsMac ? macInAnyCase(section) : undefined;
  const found = [config.doubt ?? [], section ? checkSettings(config, section, pairing) : [], more].flat();
  const doubt = dependsOnEnvironment(mac) ?? (pairing.isSealing ? undefined : found.find(isDoubt));
  if (doubt) return withoutValue(doubt);
  const findings = found.map((each): Finding => (isDoubt(each) ? { ...each, ...VERIFY_LATER } : each));

  const value = mac?.name === MODULE_MAC ? parseMac(mac.value) : undefined;
  if (mac && !value) {
    const how = mac.name === MODULE_MAC ? "is not pairs of hex digits" : "is spelt with capitals";
    findings.push(finding("odd-config", at(mac, `${MODULE_MAC} ${how}`)));
  }
  const stray = readsMac && !mac ? valueElsewhere(config, section) : undefined;
  const path = (mac ?? section?.header ?? config).file.shownPath;
  const sidecar = { path, embedded: value?.length ? value : undefined, writer: writerOf(config, section) };
  return { expected: { kind: "sidecar", sidecar }, findings: stray ? [...findings, stray] : findings };
}

function valueElsewhere({ sections }: Config, own: Section): Finding | undefined {
  const section = [...sections.values()].find(macInAnyCase);
  const mac = section && macInAnyCase(section);
  const cause = `${MODULE_MAC} is in [${section?.name}], but the provider is given [${own.name}]`;
  return mac && rejected(mac, cause, `move it to [${own.name}]`);
}
