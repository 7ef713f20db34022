// The FIPS provider of OpenSSL 3. It takes the HMAC-SHA256 of its whole file. The expected value is `module-mac` in the
// sidecar fipsmodule.cnf, or in Red Hat's and SUSE's builds the section .rodata1. A provider that lacks the integrity
// test, or whose key is not known, is undetermined. See docs/openssl-provider.md.
import type { Image } from "../../../formats/image.ts";
import { lazy } from "../../../formats/lazy.ts";
import { searchMemory } from "../../../formats/memory.ts";
import { findSymbols } from "../../../formats/symbols.ts";
import { finding } from "../../api/findings.ts";
import type { FileInTree } from "../../walk/tree/file-tree.ts";
import { hashSource } from "../digest.ts";
import { SHA256_SIZE, sealedInSection, wholeFile } from "../file-recipe.ts";
import { chooseKey } from "../keys.ts";
import { digestSection } from "../linux-packages.ts";
import {
  decidedAtRunTime,
  type FindOptions,
  type Module,
  type ModuleDescription,
  type Recipe,
  rangeSpan,
  type Scheme,
  undetermined,
} from "../module.ts";
import { firstFew, longestString, occursIn, stringAround } from "../search.ts";
import { configOf, optionalConfigOf } from "./choose-config.ts";
import type { Verdict } from "./judge-config.ts";
import { readConfig } from "./read-config.ts";

const ENTRY = "OSSL_provider_init";

/** The end of the provider's name, the name of its test, and that of the config's field. */
const PATTERNS = {
  name: Buffer.from("FIPS Provider\0"),
  test: Buffer.from("Module_Integrity\0"),
  field: Buffer.from("module-mac\0"),
} as const;

const USUAL_KEY = Buffer.from("f4556650ac31d35461610bac4ed81b1a181b2d8a43ea2854cbae22ca74560813", "hex");

/** Later releases run a known-answer test of HMAC on this message, with a copy of the usual key. */
const TEST_MESSAGE = Buffer.from("dd0c303335f9e42ec2efccbf0795eea2", "hex");
const VERSION_STARTS = ["3.", "4."];
const VERSION = /^\d\.\d{1,2}\.\d{1,2}([-+][\w.-]+)?$/;

/** OpenSSL's configs, and the file of Red Hat's crypto policies that its openssl.cnf includes. */
const CONFIG_NAME = /\.cnf$|^opensslcnf\./i;

export const opensslProvider: Scheme = {
  name: "openssl-provider",
  title: "OpenSSL FIPS Provider",
  modeAtStart: decidedAtRunTime("no openssl.cnf here activates it, so a program must load it"),
  patterns: [...Object.values(PATTERNS), USUAL_KEY],
  sidecars: {
    isSidecar: (name) => CONFIG_NAME.test(name),
    mayBeChecked: () => false,
    holdsValue: (name, bytes) => /^fipsmodule\.cnf$/i.test(name) && bytes.includes("module-mac"),
  },
  find,
};

/**
 * The strings alone do not make a provider, since any program may hold them, nor does OSSL_provider_init, which every
 * provider exports. It takes that symbol and any one string, so that a changed string cannot hide the module. A
 * provider that is linked into a program has no such symbol, and must have all the strings and the usual key.
 */
function find(image: Image, options: FindOptions): Module | undefined {
  if (!options.scan || image.kind === "object") return undefined;
  const seen = Object.values(PATTERNS).filter((pattern) => options.patternMatches(pattern).length > 0);
  if (seen.length === 0) return undefined;
  const isLinkedIn = seen.length === Object.keys(PATTERNS).length && options.patternMatches(USUAL_KEY).length > 0;
  const isProvider = isLinkedIn || findSymbols(image, [ENTRY]).has(ENTRY);
  return isProvider ? providerModule(image, options) : undefined;
}

/** Reads a config and all that it includes, so that an archive's members among those are fetched. */
export function readIncludes({ tree, file }: FileInTree): void {
  readConfig(file, [tree]);
}

function providerModule(image: Image, options: FindOptions): Module {
  const { file, place, config, moduleMac } = options;
  const describe = () => describeProvider(image, options);
  const section = digestSection(image);
  const needsConfig = finding("verify-only", "the provider keeps its value in fipsmodule.cnf, and not in itself", {
    effect: "the provider does not load without that value",
    remedy: "name the file to write it to: `incore embed --config fipsmodule.cnf`",
  });

  if (options.patternMatches(PATTERNS.test).length === 0 && options.patternMatches(PATTERNS.field).length === 0) {
    const noTest = finding("unknown-rule", "it is a FIPS provider, but OpenSSL's integrity test is not in it");
    return { ...undetermined([noTest], describe), verifyOnly: noTest };
  }
  const verifyOnly = section || config ? undefined : needsConfig;
  const { key, findings } = chooseKey(options.key, [USUAL_KEY], (candidate) => holdsKey(image, candidate));
  if (!key) return { ...undetermined(findings, describe), verifyOnly };
  const version = lazy(() => versionOf(image));
  const digest = lazy(() => hashSource(file, "sha256", key));
  const provider = { place, key, version, digest, holdsValue: section !== undefined };
  if (section) {
    const module = sealedInSection(image, section, key, describe);
    const found = moduleMac ? undefined : optionalConfigOf(provider, options);
    const all = [...module.findings, ...(found?.findings ?? []), ...findings];
    return { ...module, ...factsOf(found), findings: all, readsOtherFiles: true };
  }

  const range = wholeFile(file);
  const recipe: Recipe = { algorithm: "sha256", key, parts: [rangeSpan(range)] };
  const module = { ranges: [range], recipe, findings, verifyOnly, describe };
  if (moduleMac) return { ...module, ...givenValue(moduleMac) };
  const found = configOf(provider, options);
  return { ...module, ...factsOf(found), expected: found.expected, findings: [...found.findings, ...findings] };
}

function factsOf(config: Verdict | undefined): Pick<Module, "sidecarPaths" | "modeAtStart"> {
  const { sidecarPaths = [], modeAtStart } = config ?? {};
  return { sidecarPaths, ...(modeAtStart && { modeAtStart }) };
}

/** For a program that holds the value in its code. The option stands in the place of the config. */
function givenValue(embedded: Buffer): Pick<Module, "expected" | "advice"> {
  const remedy =
    "find what changed the file, as stripping and signing do; only if that was meant, give the program the computed value";
  return {
    expected: { kind: "sidecar", sidecar: { path: "--module-mac", embedded } },
    advice: { "fingerprint-mismatch": { remedy } },
  };
}

/**
 * The key is stored in an array of 32 bytes, padded with zeros as HMAC would pad it. If the file has the known-answer
 * test, one copy of the usual key belongs to that, and it takes a second to show that the module uses it.
 */
function holdsKey(image: Image, key: Buffer): boolean {
  if (key.length > SHA256_SIZE) return false;
  const isTestKey = key.equals(USUAL_KEY) && occursIn(image, [TEST_MESSAGE]);
  const needed = isTestKey ? 2 : 1;
  return firstFew(searchMemory(image, [Buffer.concat([key], SHA256_SIZE)]), needed).length === needed;
}

function versionOf(image: Image): string | undefined {
  return longestString(image, VERSION_STARTS, VERSION);
}

function describeProvider(image: Image, options: FindOptions): ModuleDescription {
  const [address] = options.patternMatches(PATTERNS.name);
  const name = address === undefined ? "OpenSSL FIPS Provider" : stringAround(image, address);
  const number = versionOf(image);
  return { version: number ? `${name} ${number}` : name, identity: { name, version: number ?? null } };
}
