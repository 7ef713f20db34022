// Finds the section of a config that OpenSSL gives to the provider. A main config leads there in three steps:
//
//   openssl_conf = init       [init] providers = list       [list] fips = fips_sect
//
// libcrypto works through [init] and [list] in order, and stops at the first entry that fails. If that comes after the
// provider, it is fatal only with `config_diagnostics`. Of the other entries we check that their sections exist, and
// not what those hold. A file that is meant to be included shows no such steps, so there the section with the value
// counts.
import { posix } from "node:path";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { asUtf8 } from "./config-syntax.ts";
import { at, inDoubt, NAME_THE_VALUE, rejected } from "./problems.ts";
import { type Config, DEFAULT_SECTION, type Section, type Setting, settingsIn } from "./read-config.ts";

export const MODULE_MAC = "module-mac";
export const OFF = /^(0|no|NO|false|FALSE|off|OFF)$/;
const START = "openssl_conf";
const NODE_START = "nodejs_conf";
/** libcrypto's own configuration modules, in the order in which it compares their names. */
const MODULES = ["oid_section", "stbl_section", "engines", "alg_section", "ssl_conf", "providers", "random"];

/** A line of the list of providers, and the lines that lead to it. */
export interface Listing {
  readonly start: Setting;
  readonly entry: Setting;
  readonly section: Section | undefined;
}

/** A key that libcrypto reads itself. It drops a prefix such as `1.`, and the last one counts. */
export function coreSetting(section: Section | undefined, name: string): Setting | undefined {
  return [...(section?.settings.values() ?? [])].findLast((setting) => withoutPrefix(setting.name) === name);
}

export function withoutPrefix(name: string): string {
  return name.slice(name.indexOf(".") + 1);
}

/** Any start of a module's name selects it, and a suffix such as `.1` is dropped. */
function moduleOf({ name }: Setting): string | undefined {
  const start = name.includes(".") ? name.slice(0, name.lastIndexOf(".")) : name;
  return MODULES.find((module) => module.startsWith(start));
}

function startsOf(config: Config): Setting[] {
  return [START, NODE_START].flatMap((name) => config.sections.get(DEFAULT_SECTION)?.settings.get(name) ?? []);
}

/** A program may start from a key of its own, which by custom ends in `_conf`. */
function anyStart(config: Config): Setting | undefined {
  return settingsIn(config, DEFAULT_SECTION).find(({ name }) => name.endsWith("_conf"));
}

export function isMainConfig(config: Config): boolean {
  return anyStart(config) !== undefined || [...config.sections.values()].some(({ settings }) => settings.has(START));
}

/**
 * The entries that may load a FIPS provider in the file `path`: those named `fips` or after the file, and those that
 * name a file with `module` and have a value.
 */
export function listingsOf(config: Config, path: string): Listing[] {
  const names = ["fips", posix.parse(path).name];
  const isFips = ({ entry, section }: Listing) =>
    names.includes(coreSetting(section, "identity")?.value ?? withoutPrefix(entry.name)) ||
    (coreSetting(section, "module") !== undefined && section?.settings.has(MODULE_MAC));
  for (const start of startsOf(config)) {
    const listings = stepsFrom(config, start)
      .filter(({ module }) => module === "provider")
      .map(({ setting: entry }) => ({ start, entry, section: config.sections.get(entry.value) }))
      .filter(isFips);
    if (listings.length > 0) return listings;
  }
  return [];
}

/** The lines that libcrypto acts on, in its order. `provider` stands for an entry of a list of providers. */
export function stepsFrom(config: Config, start: Setting): { setting: Setting; module: string | undefined }[] {
  const lists = new Set<string>();
  return settingsIn(config, start.value).flatMap((setting) => {
    const module = moduleOf(setting);
    const isNewList = module === "providers" && !lists.has(setting.value);
    if (isNewList) lists.add(setting.value);
    const entries = isNewList ? settingsIn(config, setting.value) : [];
    return [{ setting, module }, ...entries.map((entry) => ({ setting: entry, module: "provider" }))];
  });
}

/** Why libcrypto may not come to the provider's entry, or may give up after it. Without an entry, all steps count. */
export function obstacleOnWay(config: Config, listing: Listing | undefined): Finding | undefined {
  const start = listing?.start ?? startsOf(config)[0];
  if (!start) return undefined;
  const steps = [{ setting: start, module: START }, ...stepsFrom(config, start)];
  const diagnostics = config.sections.get(DEFAULT_SECTION)?.settings.get("config_diagnostics");
  const own = steps.findIndex(({ setting }) => setting === listing?.entry);
  for (const [index, { setting, module }] of steps.entries()) {
    const obstacle = obstacleAt(config, setting, module);
    if (!obstacle) continue;
    if (!listing || index <= own) return obstacle;
    return dependsOnEnvironment(diagnostics) ?? (/^0*[1-9]/.test(diagnostics?.value ?? "") ? obstacle : undefined);
  }
  return undefined;
}

function obstacleAt(config: Config, setting: Setting, module: string | undefined): Finding | undefined {
  if (setting.environment !== undefined) return dependsOnEnvironment(setting);
  if (module === undefined) {
    const cause = `libcrypto has no module ${setting.name}, and gives up unless it finds a library of that name`;
    return inDoubt(setting, cause, "correct that line, or move it to its own section");
  }
  if (!config.sections.has(setting.value)) return lacksSection(config, setting, "there is no section");
  if (module !== "ssl_conf") return undefined;
  const empty = [setting, ...settingsIn(config, setting.value)].find(
    ({ value }) => !config.sections.get(value)?.settings.size,
  );
  return empty && (dependsOnEnvironment(empty) ?? lacksSection(config, empty, "nothing is set in the section"));
}

function lacksSection({ missingIncludes: [missing] }: Config, setting: Setting, lack: string): Finding {
  const cause = `${lack} [${asUtf8(setting.value)}]`;
  if (missing === undefined) return rejected(setting, cause, "add that section, or include the file that has it");
  return rejected(
    setting,
    `${cause}, and the included ${missing} is missing`,
    "put that file there, or correct its path",
  );
}

export function dependsOnEnvironment(setting: Setting | undefined): Finding | undefined {
  if (setting?.environment === undefined) return undefined;
  const cause = `${setting.name} depends on ${setting.environment} in the environment`;
  return inDoubt(setting, cause, "write the value itself, or give --module-mac");
}

/** For a main config in which no step fails, and none is the provider's. */
export function notListed(config: Config): Finding {
  const all = [...config.sections.values()];
  const [start] = startsOf(config);
  const owner = all.find(({ settings }) => settings.has(START));
  const misplaced = start ? undefined : owner?.settings.get(START);
  if (misplaced) {
    const cause = `${START} is in the section [${owner?.name}], where OpenSSL does not look for it`;
    return rejected(misplaced, cause, "move it above the first section, and above each .include");
  }
  const unknown = start ? undefined : anyStart(config);
  if (unknown) return inDoubt(unknown, `${START} is not set, and it is not known which program reads ${unknown.name}`);
  const section = all.find(({ settings }) => settings.has(MODULE_MAC))?.name ?? "fips_sect";
  const cause = start ? `[${start.value}] leads to no list of providers that has fips` : `${START} is not set`;
  const remedy = `set ${START}, \`providers\` in its section, and \`fips = ${section}\` in that one; or ${NAME_THE_VALUE}`;
  return rejected(start ?? { file: config.file, line: 1 }, cause, remedy);
}

/** A warning if a program gets the provider only by asking for it. */
export function notActivated({ start, entry, section }: Listing): Finding[] {
  const activate = coreSetting(section, "activate");
  const causes = [
    start.name !== START && at(start, `only a program that reads ${start.name} gets the provider`),
    !activate && at(entry, `[${entry.value}] does not set activate`),
    activate && OFF.test(activate.value) && at(activate, "libcrypto 3.3 and later take this value of activate as no"),
  ];
  return causes.flatMap((cause) => (cause ? finding("provider-not-activated", cause) : []));
}

/** For a file that is meant to be included. Undefined if it sets nothing yet. */
export function sectionOfIncluded(config: Config): Section | Finding | undefined {
  const all = [...config.sections.values()];
  const top = { file: config.file, line: 1 };
  const withValue = all.filter((section) => macInAnyCase(section));
  const usual = all.filter(({ name }) => name === "fips_sect");
  const named = all.filter(({ name }) => /fips/i.test(name));
  const [section, other] = withValue.length > 0 ? new Set([...withValue, ...usual]) : named;
  if (section && other) {
    const cause = `either [${section.name}] or [${other.name}] may be the provider's section`;
    return inDoubt(other.header ?? top, cause, "give --config the openssl.cnf that includes this file");
  }
  const isEmpty = all.length === 1 && all[0]?.settings.size === 0;
  return section ?? (isEmpty ? undefined : inDoubt(top, `the file has neither ${MODULE_MAC} nor a [fips_sect]`));
}

/** The section's `module-mac`, or else a line that was meant to be it. */
export function macInAnyCase({ settings }: Section): Setting | undefined {
  return settings.get(MODULE_MAC) ?? [...settings.values()].find(({ name }) => name.toLowerCase() === MODULE_MAC);
}
