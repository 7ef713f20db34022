// CiscoSSL's module as a Windows DLL. docs/file-modules.md describes what it computes.
import type { Image } from "../../../formats/image.ts";
import type { FindOptions, Module, Scheme } from "../module.ts";
import { NAME, SLOT_SECTION } from "./constants.ts";
import { ciscoModule } from "./dll.ts";

/** It has the markers and the stub of OpenSSL's module, and its check uses neither. */
export const ciscossl: Scheme = { name: "ciscossl", signs: [NAME], supersedes: "openssl-fips", find };

function find(image: Image, { sightings }: FindOptions): Module | undefined {
  const hasSlot = image.format === "pe" && image.sections.some(({ name }) => name === SLOT_SECTION);
  return hasSlot && image.kind !== "object" && sightings(NAME).length > 0 ? ciscoModule(image) : undefined;
}
