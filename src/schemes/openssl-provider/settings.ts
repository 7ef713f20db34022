// The keys besides module-mac that stop a provider from loading, or weaken it. Which are read depends on the version:
//
//                                   3.0          3.4 and later
//   install-status, install-mac     checked      ignored
//   a switch that is not 0 or 1     ignored      fatal
//
// For a version between those, or an unknown one, a config on which the two differ is in doubt. `activate` and
// `soft_load` are read by libcrypto, which is taken to be no older than the provider.
import { createHmac } from "node:crypto";
import { posix } from "node:path";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import type { FileTree, TreePath } from "../../walk/tree/file-tree.ts";
import { hashSource } from "../digest.ts";
import { asUtf8 } from "./config-syntax.ts";
import { at, inDoubt, rejected } from "./problems.ts";
import { coreSetting, dependsOnEnvironment, OFF } from "./provider-section.ts";
import { type Config, outside, type Section, type Setting, settingsIn } from "./read-config.ts";
import { isAbsolute, lookUpStated } from "./stated-path.ts";

export interface Provider {
  readonly place: TreePath;
  readonly key: Buffer;
  /** Such as `3.0.8`. */
  version(): string | undefined;
  /** The HMAC of its whole file. */
  digest(): Buffer;
  /** It keeps its value in .rodata1, and ignores module-mac. */
  readonly holdsValue: boolean;
}

/** A config as it is applied to a provider. */
export interface Pairing {
  readonly provider: Provider;
  /** Where the config's paths are looked up. */
  readonly trees: readonly FileTree[];
  /** A config is often sealed away from its target, so what the files do not show is then only a warning. */
  readonly isSealing: boolean;
}

const HEX_PAIRS = /^(:*[0-9a-f]{2})*:*$/i;
const ON = /^(1|yes|YES|true|TRUE|on|ON)$/;
const SWITCHES = `security-checks no-short-mac drbg-no-trunc-md tls1-prf-ems-check signature-digest-check
  hkdf-digest-check tls13-kdf-digest-check tls1-prf-digest-check sshkdf-digest-check sskdf-digest-check
  x963kdf-digest-check hmac-key-check kmac-key-check hkdf-key-check kbkdf-key-check tls13-kdf-key-check
  tls1-prf-key-check sshkdf-key-check sskdf-key-check x963kdf-key-check x942kdf-key-check dsa-sign-disabled
  tdes-encrypt-disabled rsa-pkcs15-pad-disabled rsa-sign-x931-pad-disabled rsa-pss-saltlen-check
  pbkdf2-lower-bound-check ecdh-cofactor-check`.split(/\s+/);
/** What is lost if one of these is 0. */
const SAFEGUARDS = {
  "security-checks": "the provider accepts keys and digests that are too weak to be approved",
  "conditional-errors": "the provider keeps running after a conditional self-test has failed",
};

/** Undefined unless the text is pairs of hex digits, with or without colons. */
export function parseMac(text: string): Buffer | undefined {
  return HEX_PAIRS.test(text) ? Buffer.from(text.replaceAll(":", ""), "hex") : undefined;
}

/** Undefined if the version is not known. */
function isAtLeast(provider: Provider, minorOf3: number): boolean | undefined {
  const [major, minor = 0] = provider.version()?.split(".", 2).map(Number) ?? [];
  return major === undefined ? undefined : major > 3 || minor >= minorOf3;
}

export function checkSettings(config: Config, section: Section, pairing: Pairing): Finding[] {
  const { provider } = pairing;
  const { settings } = section;
  const check = (setting: Setting | undefined, rule: (setting: Setting) => Finding | undefined) =>
    setting && (dependsOnEnvironment(setting) ?? rule(setting));
  const findings = [
    selfReference(config, section),
    dependsOnEnvironment(coreSetting(section, "identity")),
    check(coreSetting(section, "module"), (setting) => otherFile(setting, pairing)),
    check(settings.get("module-filename"), (setting) => otherFile(setting, pairing)),
    ...["activate", "soft_load"].map((name) => check(coreSetting(section, name), (it) => badBoolean(it, provider))),
    ...SWITCHES.map((name) => check(settings.get(name), (setting) => badSwitch(setting, provider))),
    badInstallMac(section, provider),
    ...Object.entries(SAFEGUARDS).map(([name, effect]) => switchedOff(settings.get(name), effect)),
  ];
  return findings.filter((found) => found !== undefined);
}

/** A value that is a section's name stands for that section's settings, so it must not lead back to its own. */
function selfReference(config: Config, { name }: Section): Finding | undefined {
  const reached = new Set([name]);
  for (const section of reached) {
    for (const setting of settingsIn(config, section)) {
      const cause = `its value is the name of the section [${name}], which thus contains itself`;
      if (setting.value === name) return rejected(setting, cause, "rename the section");
      if (config.sections.has(setting.value)) reached.add(setting.value);
    }
  }
  return undefined;
}

/**
 * `module` is the file to load, and `module-filename` the file to hash. The cases:
 * - It is the provider, or a copy of it: nothing.
 * - It is another file, or is missing: rejected.
 * - It cannot be looked up: in doubt.
 * A relative `module` counts from the folder of modules, which is taken to be the provider's.
 */
export function otherFile(setting: Setting, { provider, trees }: Pairing): Finding | undefined {
  const { place, key } = provider;
  const path = asUtf8(setting.value);
  const isBeside = !isAbsolute(path) && setting.name !== "module-filename";
  if (isBeside && path === posix.basename(place.path)) return undefined;
  const stated = lookUpStated([place.tree, ...trees], path);
  const beside = isBeside ? place.tree.file(`${posix.dirname(place.path)}/${path}`) : undefined;
  const file = stated.kind === "file" ? stated.file : beside;
  const remedy = "correct that path, or remove the line";
  if (file) {
    const isItself =
      (stated.kind !== "file" || stated.tree === place.tree) && file.path === place.tree.file(place.path)?.path;
    const isSame = isItself || file.use((source) => hashSource(source, "sha256", key).equals(provider.digest()));
    if (isSame === undefined) return inDoubt(setting, `${file.shownPath} cannot be read`);
    return isSame ? undefined : rejected(setting, `${setting.name} names another file, ${path}`, remedy);
  }
  if (stated.kind !== "outside")
    return rejected(setting, `${setting.name} names ${path}, but no file is there`, remedy);
  if (!isAbsolute(path)) return inDoubt(setting, `${path} is a relative path`, "write the absolute path");
  return outside(path, setting);
}

function badBoolean(setting: Setting, provider: Provider): Finding | undefined {
  if (ON.test(setting.value) || OFF.test(setting.value)) return undefined;
  const cause = `libcrypto 3.3 and later take only 1, yes, true, on or their opposites for ${setting.name}`;
  const fatal = rejected(setting, cause, "write 1 or 0");
  if (isAtLeast(provider, 3)) return fatal;
  return { ...fatal, severity: "warning", effect: "only an older libcrypto loads the provider" };
}

function badSwitch(setting: Setting, provider: Provider): Finding | undefined {
  if (setting.value === "0" || setting.value === "1" || isAtLeast(provider, 1) === false) return undefined;
  const cause = `${setting.name} is neither 0 nor 1`;
  return isAtLeast(provider, 4) ? rejected(setting, cause, "write 1 or 0") : byVersion(setting, cause, "write 1 or 0");
}

/** `install-mac` is the HMAC of the text of `install-status`, and is not read without that. */
function badInstallMac({ settings }: Section, provider: Provider): Finding | undefined {
  const [status, mac] = [settings.get("install-status"), settings.get("install-mac")];
  if (!status || isAtLeast(provider, 4)) return undefined;
  const doubt = dependsOnEnvironment(status) ?? dependsOnEnvironment(mac);
  const wanted = createHmac("sha256", provider.key).update(status.value, "latin1").digest();
  if (doubt || (mac && parseMac(mac.value)?.equals(wanted))) return doubt;
  const cause = mac ? "install-mac is not the HMAC of install-status" : "install-status is set without install-mac";
  const remedy = "remove install-status and install-mac, or run `openssl fipsinstall` on the target";
  return (isAtLeast(provider, 1) === false ? rejected : byVersion)(mac ?? status, cause, remedy);
}

function byVersion(setting: Setting, cause: string, remedy: string): Finding {
  return inDoubt(setting, `${cause}, which stops some versions of the provider, and may stop this one`, remedy);
}

function switchedOff(setting: Setting | undefined, effect: string): Finding | undefined {
  if (setting?.value !== "0") return undefined;
  return finding("security-checks-off", at(setting, `${setting.name} is 0`), { effect });
}
