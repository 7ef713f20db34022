import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { inspect } from "../../src/index.ts";
import { only, sampleBytes } from "../support/commands.js";
import { builtSamples } from "../support/samples.js";

const OWN = "SHA1 part of OpenSSL 1.1.0-fips-dev xx XXX xxxx";
const boringssl = readFileSync(builtSamples("boringssl").samplePath("shared-x86_64.so"));

/** Writes the strings over the unwinding tables, which nothing here reads. */
async function libraryIn(bytes, strings) {
  const { segments } = (await inspect(bytes))[0].layout;
  const { fileOffset, size } = segments.findLast(({ permissions }) => permissions === "r--");
  const text = Buffer.from(`\0${strings.join("\0")}\0`);
  const copy = Buffer.from(bytes);
  text.copy(copy, fileOffset + size - text.length);
  return (await only(copy)).details.library;
}

test.each([
  [[OWN, "part of OpenSSL 1.0.2u  20 Dec 2019", "OpenSSL 1.0.2u-fips  20 Dec 2019"], "OpenSSL 1.0.2u-fips"],
  [["CiscoSSL 1.0.2n.6.1.368-fips"], "CiscoSSL 1.0.2n.6.1.368-fips"],
  [[OWN, "OpenSSL 1.0.2 or later is needed"], undefined],
])("OpenSSL's module among %j", async (strings, library) => {
  expect(await libraryIn(sampleBytes("x86_64.so"), strings)).toBe(library);
});

test.each([
  [["AWS-LC KEM method", "OpenSSL 1.1.1 (compatible; AWS-LC 1.21.0)"], "AWS-LC 1.21.0"],
  [["AWS-LC FIPS 2.0.9"], "AWS-LC FIPS 2.0.9"],
])("BoringSSL's among %j", async (strings, library) => {
  expect(await libraryIn(boringssl, strings)).toBe(library);
});
