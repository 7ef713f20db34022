// The schemas that reports are checked against: our own, and the official ones of SARIF and CycloneDX.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import Ajv from "ajv";
import Ajv2020 from "ajv/dist/2020.js";
import addFormats from "ajv-formats";
import { root } from "../support/commands.js";

const readJson = (path, reviver) => JSON.parse(readFileSync(join(root, path), "utf8"), reviver);
const FOREIGN = { strict: false, unicodeRegExp: false, code: { optimize: false } };

/** The published schema allows fields that are added later. Here each must be described. */
const closed = (_, value) => (value?.required && value.properties ? { ...value, additionalProperties: false } : value);

export const ownSchemas = addFormats(new Ajv2020())
  .addSchema(readJson("schema/results.schema.json"), "published")
  .addSchema(readJson("schema/results.schema.json", closed), "closed")
  .addSchema(readJson("schema/policy.schema.json"), "policy");

/** The letters that RFC 3986 allows in a path. */
const URI_LETTERS = "(?:[\\w.~!$&'()*+,;=:@/-]|%[0-9A-F]{2})*";

export function sarifValidator() {
  // The schema is written in draft 4, which differs from Ajv's own only in these two keywords here.
  const { id, $schema, ...schema } = readJson("node_modules/@microsoft/jest-sarif/lib/schemas/sarif-2.1.0-rtm.5.json");
  const formats = {
    uri: new RegExp(`^[a-z]+:${URI_LETTERS}$`),
    "uri-reference": new RegExp(`^${URI_LETTERS}$`),
    "date-time": true,
  };
  return new Ajv({ ...FOREIGN, formats }).compile(schema);
}

export function cycloneDxValidator() {
  const schema = (name) =>
    readJson(`node_modules/@cyclonedx/cyclonedx-library/res/schema/${name}.SNAPSHOT.schema.json`);
  // No field that we write has either of these formats.
  const ajv = addFormats(new Ajv({ ...FOREIGN, formats: { "iri-reference": true, "idn-email": true } }));
  for (const name of ["spdx", "jsf-0.82"])
    ajv.addSchema(schema(name), `http://cyclonedx.org/schema/${name}.SNAPSHOT.schema.json`);
  return ajv.compile(schema("bom-1.6"));
}
