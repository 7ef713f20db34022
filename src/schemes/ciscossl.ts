// CiscoSSL's FIPS Object Module (FOM) as a Windows DLL. It takes the HMAC-SHA1 of its .text and .rdata sections as they
// are in the file, and keeps the digest in the section `fsig`. The rule is known for version 7.2 only. See
// docs/file-modules.md.
import type { Image } from "../../formats/image.ts";
import { lazy } from "../../formats/lazy.ts";
import { peHeaderOffset, readPe } from "../../formats/pe/header.ts";
import { finding } from "../api/findings.ts";
import { fileRange, sectionSlot } from "./file-recipe.ts";
import { decidedAtRunTime, type FindOptions, type Module, rangeSpan, type Scheme, undetermined } from "./module.ts";
import { DIGEST_SIZE, HMAC_KEY } from "./openssl/constants.ts";
import { findVersion } from "./search.ts";
import { otherRuleUnlessVersion } from "./shared-findings.ts";

const NAME = Buffer.from("CiscoSSL FOM");
const SLOT_SECTION = "fsig";

const HASHED_SECTIONS = [".text", ".rdata"];
const VERSION = /^CiscoSSL FOM \d/;
const KNOWN_VERSION = /^CiscoSSL FOM 7\.2(?!\d)/;

/** The DLL also has the markers and the stub of OpenSSL's module, but its integrity test uses neither. */
export const ciscossl: Scheme = {
  name: "ciscossl",
  title: "CiscoSSL FIPS Object Module",
  modeAtStart: decidedAtRunTime("the program must call FIPS_mode_set()"),
  patterns: [NAME],
  supersedes: "openssl-fips",
  find,
};

function find(image: Image, options: FindOptions): Module | undefined {
  const hasSlot = image.format === "pe" && image.sections.some(({ name }) => name === SLOT_SECTION);
  return hasSlot && image.kind !== "object" && options.patternMatches(NAME).length > 0 ? ciscoModule(image) : undefined;
}

function ciscoModule(image: Image): Module {
  const version = lazy(() => findVersion(image, `${NAME} `, VERSION));
  const describe = () => ({ version: version() ?? `${NAME}` });
  const verifyOnly = finding("verify-only", "it is CiscoSSL's module, which only its vendor seals");

  // The module hashes each section's raw data, including the padding up to the file alignment.
  const { sections } = readPe(image.source, peHeaderOffset(image.source) ?? 0);
  const sectionNamed = (wanted: string) => sections.find(({ name }) => name === wanted);
  const ranges = HASHED_SECTIONS.flatMap((name) => {
    const section = sectionNamed(name);
    return section ? fileRange(name, section.pointerToRawData, section.sizeOfRawData, "file", `section ${name}`) : [];
  });
  const slot = sectionNamed(SLOT_SECTION);
  if (ranges.length < HASHED_SECTIONS.length || !slot || slot.sizeOfRawData < DIGEST_SIZE) {
    const otherLayout = finding("unknown-rule", "its sections are not those of CiscoSSL FOM 7.2");
    return { ...undetermined([otherLayout], describe), verifyOnly };
  }
  return {
    ranges,
    recipe: { algorithm: "sha1", key: HMAC_KEY, parts: ranges.map(rangeSpan) },
    expected: { kind: "file-slot", slot: sectionSlot(SLOT_SECTION, slot.pointerToRawData, DIGEST_SIZE) },
    findings: [],
    otherRule: otherRuleUnlessVersion(version, KNOWN_VERSION),
    verifyOnly,
    describe,
  };
}
